// The figures at the top: the next change, today's cost and the saving.

import { byId, h, show } from "./dom.js";
import { HOUR, duration, money, number, percent, when } from "./format.js";
import { changeOf } from "./pump_rows.js";

const figure = (name, value, note) => h("div.panel", h("h2", name), h("b", value), h("p", note));

function nextChange({ pumps, now, in_force }) {
  const time = d3.min(pumps, (pump) => pump.next_time);
  if (!time) return figure("Next change", "None", in_force ? "None is planned" : "No setpoints");
  const [first, ...more] = pumps.filter((pump) => pump.next_time === time);
  const others = more.length ? `, and ${more.length} more` : "";
  const what = changeOf(first) + others;
  return figure("Next change", when(time), `${what}, in ${duration(time - now)}`);
}

function cost({ today, now }) {
  if (!today.covered_s) return figure("Cost today", "–", "Nothing is recorded yet");
  const isPart = now - today.start - today.covered_s > 2 * HOUR;
  const span = isPart ? `in the ${duration(today.covered_s)} recorded` : "since midnight";
  return figure("Cost today", money(today.cost), `${number(today.energy_kwh, 0)} kWh ${span}`);
}

const share = ({ saving, baseline_cost }) =>
  `${percent(Math.abs(saving) / baseline_cost)} ${saving < 0 ? "dearer" : "cheaper"} than`;

function saving(name, costs) {
  if (costs.saving === null) return figure(name, "–", costs.no_baseline_reason);
  const against = costs.baseline_cost > 0 ? share(costs) : "Against";
  return figure(name, money(costs.saving), `${against} own controls, allowing for stored water`);
}

function ahead({ plan, in_force }) {
  if (!in_force) return figure("Saving planned", "–", "No plan is in force");
  return saving(`Saving planned, to ${when(plan.end)}`, plan);
}

export function showFigures(status) {
  const today = saving("Saving today", status.today);
  show(byId("figures"), nextChange(status), cost(status), today, ahead(status));
}
