// Draws each plot as it nears the screen, and keeps all plots against time on one time range.
"use strict";

const AXIS = { gridcolor: "#edf0f3", zerolinecolor: "#c5cdd6", automargin: true, title: { standoff: 8 } };
const TEMPLATE = {
  layout: {
    font: { family: "system-ui, sans-serif", size: 12, color: "#1c2733" },
    colorway: ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6b4c9a", "#555555"],
    margin: { l: 70, r: 20, t: 50, b: 45 },
    hoverlabel: { namelength: -1 },
    xaxis: AXIS,
    yaxis: AXIS,
  },
};
const CONFIG = {
  responsive: true,
  displaylogo: false,
  doubleClick: "reset",
  modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
};

const visible = new Set();
let timeRange = null;

const wholeFlight = Object.assign(document.createElement("button"), {
  id: "whole-flight",
  textContent: "Show the whole flight",
  hidden: true,
  onclick: () => showTimes(null),
});
document.body.append(wholeFlight);

function unpack(key, value) {
  if (typeof value?.floats !== "string") return value;
  const bytes = Uint8Array.from(atob(value.floats), (character) => character.charCodeAt(0));
  return value.bytes === 4 ? new Float32Array(bytes.buffer) : new Float64Array(bytes.buffer);
}

async function draw(plot) {
  if (!plot.drawing) {
    const { data, layout } = JSON.parse(plot.nextElementSibling.textContent, unpack);
    plot.wholeRange = layout.meta?.timeRange;
    plot.drawing = Plotly.newPlot(plot, data, { ...layout, template: TEMPLATE }, CONFIG);
    await plot.drawing;
    if (plot.wholeRange) plot.on("plotly_relayout", () => followZoom(plot));
  }
  await plot.drawing;
  const range = timeRange ?? plot.wholeRange;
  if (plot.wholeRange && !same(range, plot.layout.xaxis.range)) {
    await Plotly.relayout(plot, { "xaxis.range": [...range] });
  }
}

function same(first, second) {
  return first[0] === second[0] && first[1] === second[1];
}

function followZoom(plot) {
  const range = plot.layout.xaxis.range;
  if (visible.has(plot) && !same(range, timeRange ?? plot.wholeRange)) {
    showTimes(same(range, plot.wholeRange) ? null : [...range]);
  }
}

function showTimes(range) {
  timeRange = range;
  wholeFlight.hidden = range === null;
  visible.forEach(draw);
}

const observer = new IntersectionObserver(
  (entries) => {
    for (const { target, isIntersecting } of entries) {
      if (isIntersecting) {
        visible.add(target);
        draw(target);
      } else {
        visible.delete(target);
      }
    }
  },
  { rootMargin: "300px" },
);
const plots = document.querySelectorAll(".plot");
plots.forEach((plot) => observer.observe(plot));
addEventListener("beforeprint", () => plots.forEach(draw));

for (const link of document.querySelectorAll("a.moment")) {
  link.addEventListener("click", () => showTimes([Number(link.dataset.from), Number(link.dataset.to)]));
}
