"""The search: problems, methods and the planner. Internal."""
