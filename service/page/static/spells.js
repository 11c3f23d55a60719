// Runs that touch are one spell of running, at changing speeds.

/** Of runs in order, each spell's `start`, `end` and `runs`. One ends where its reason does. */
export function spells(runs) {
  const found = [];
  for (const run of runs) {
    const last = found.at(-1);
    if (last && last.pump === run.pump && last.end === run.start && last.reason === run.reason) {
      last.end = run.end;
      last.runs.push(run);
    } else found.push({ ...run, runs: [run] });
  }
  return found;
}
