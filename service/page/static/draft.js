// The form for a new override.

import { confirmChange } from "./confirmation.js";
import { byId, flag, h, show } from "./dom.js";
import { capital } from "./format.js";
import { KINDS, describe } from "./orders.js";

const dialog = byId("draft");
const form = dialog.querySelector("form");
const problem = dialog.querySelector(".problem");
const fields = form.elements;
let status;

const option = (value, words) => h("option", { value }, words);

function offer(field, isOffered) {
  field.disabled = field.closest("label").hidden = !isOffered;
}

/** What the chosen kind of order can be given to. */
function elements(kind) {
  const { pumps, tanks, site } = status;
  if (kind === "tank_target") return ["Tank", tanks.map(({ name }) => option(name, name))];
  if (kind !== "power_cap") {
    return ["Pump", pumps.filter((pump) => pump.speeds).map(({ name }) => option(name, name))];
  }
  const groups = { Station: site.stations, Meter: site.meters, Pump: pumps.map((p) => p.name) };
  const options = Object.entries(groups).flatMap(([noun, names]) =>
    names.map((name) => option(name, `${noun} ${name}`)),
  );
  return ["Of", [option("", "All pumps"), ...options]];
}

/** The number that the order takes, if it takes one. */
function quantity(kind, element) {
  const named = (rows) => rows.find(({ name }) => name === element);
  if (kind === "power_cap") return { name: "Most power", unit: "kW", min: 0, max: "" };
  if (kind === "tank_target") {
    const { min, max } = named(status.tanks) ?? {};
    return { name: "Level", unit: status.site.level_unit, min, max };
  }
  const [min, max] = (named(status.pumps)?.speeds ?? []).map((speed) => +(100 * speed).toFixed(3));
  return kind === "force_on" && min < max ? { name: "Speed", unit: "%", min, max } : null;
}

function chooseKind() {
  const [noun, options] = elements(fields.kind.value);
  const chosen = fields.element.value;
  show(byId("element-label"), noun);
  fields.element.replaceChildren(...options);
  if (options.some(({ value }) => value === chosen)) fields.element.value = chosen;
  fields.value.value = "";
}

function arrange() {
  const isTarget = fields.kind.value === "tank_target";
  const wanted = quantity(fields.kind.value, fields.element.value);
  const zone = status.site.timezone;
  offer(fields.value, wanted);
  offer(fields.start, !isTarget);
  offer(fields.end, !fields.hours.value);
  if (wanted) {
    const { name, unit, min, max } = wanted;
    // A speed left empty is the pump's greatest.
    const required = fields.kind.value !== "force_on";
    Object.assign(fields.value, { min, max, required, placeholder: required ? "" : max });
    show(byId("value-label"), `${name} (${max === "" ? "" : `${min} to ${max} `}${unit})`);
  }
  show(byId("start-label"), `Start (${zone}; leave it empty for now)`);
  show(byId("hours-label"), isTarget ? "Due in" : "Lasts");
  show(byId("end-label"), `${isTarget ? "Due at" : "End"} (${zone})`);
}

export function openDraft(latest) {
  status = latest;
  const author = status.caller.name || fields.author.value;
  const kinds = Object.entries(KINDS).filter(([kind]) => elements(kind)[1].length);
  show(
    fields.kind,
    kinds.map(([kind, words]) => option(kind, words)),
  );
  form.reset();
  fields.author.value = author;
  show(problem);
  chooseKind();
  arrange();
  dialog.showModal();
}

function details(draft) {
  const { unit } = quantity(draft.kind, draft.element) ?? {};
  const at = (time) => time.replace("T", " at ");
  const length = fields.hours.selectedOptions[0].text;
  const start = `From ${draft.start ? at(draft.start) : "now"}`;
  const timing =
    draft.kind === "tank_target"
      ? `Due ${draft.end ? at(draft.end) : `in ${length}`}`
      : `${start}, ${draft.end ? `until ${at(draft.end)}` : `for ${length}`}`;
  return [h("b", describe({ ...draft, unit })), h("div", timing), h("div.note", draft.reason)];
}

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  show(problem);
  const draft = Object.fromEntries([...new FormData(form)].filter(([, value]) => value !== ""));
  const { done, refusal } = await confirmChange("Add this override?", details(draft), {
    create: draft,
  });
  if (done) dialog.close();
  if (refusal) {
    show(problem, flag("warning", capital(refusal.message)));
    fields[refusal.field.split(".").at(-1)]?.focus();
  }
});

fields.kind.addEventListener("change", chooseKind);
form.addEventListener("change", arrange);
fields.cancel.addEventListener("click", () => dialog.close());
