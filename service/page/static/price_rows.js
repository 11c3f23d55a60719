// A meter's price over time.

import { h } from "./dom.js";
import { period, price, when } from "./format.js";

const HEIGHT = 48;

function draw(chart, steps, axis) {
  const [least, most] = d3.extent(steps, (step) => step.price);
  const y = d3.scale
    .linear()
    .domain([Math.min(least, 0), Math.max(most, 0)])
    .range([HEIGHT - 1, 7]);
  for (const step of steps) {
    const [top, bottom] = d3.extent([y(0), y(step.price)]);
    const height = Math.max(bottom - top, 1);
    chart
      .append("rect")
      .attr({ class: step.fallback ? "price fallback" : "price", x: step.x, width: step.width })
      .attr({ y: top, height })
      .append("title")
      .text(`${price(step.price)}, ${period(step)}${step.fallback ? ", not yet published" : ""}`);
  }
  axis.value(chart, Math.min(y(most), HEIGHT - 6), price(most));
  if (y(least) - y(most) > 12) axis.value(chart, Math.min(y(least), HEIGHT - 6), price(least));
}

export function priceRow({ meters, steps }, rows, { axis, status }) {
  const [present, ...later] = axis.within(steps, axis.now);
  const next = later.find((step) => step.price !== present.price);
  const then = next ? `${price(next.price)} from ${when(next.start)}` : "No change ahead";
  const guess = [present, ...later].find((step) => step.fallback);
  const name = rows > 1 ? `Price, ${meters.join(", ")}` : "Price";
  const words = `${name}: ${price(present.price)} now. ${then}.`;
  return h(
    "div.row.price-row",
    h("h2.name", name),
    h("div.wide", h("b", price(present.price)), ` ${status.site.currency} a kWh`),
    h("div", then, guess && h("div.note", `Assumed from ${when(Math.max(guess.start, axis.now))}`)),
    h(
      "div.chart",
      axis.chart(HEIGHT, words, (chart) => draw(chart, axis.within(steps), axis)),
    ),
  );
}
