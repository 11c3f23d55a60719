// The kinds of override, in words.

export const KINDS = {
  force_off: "Force a pump off",
  force_on: "Force a pump on",
  out_of_service: "Take a pump out of service",
  tank_target: "Fill a tank to a level",
  power_cap: "Cap the power",
};

export function describe({ kind, element, value, unit }) {
  return {
    force_off: `Pump ${element} forced off`,
    force_on: `Pump ${element} forced on${value ? ` at ${value}%` : ""}`,
    out_of_service: `Pump ${element} out of service`,
    tank_target: `Tank ${element} filled to ${value} ${unit}`,
    power_cap: `Power of ${element || "all pumps"} capped at ${value} kW`,
  }[kind];
}
