"use strict";
// What the report and the desk both draw with.
const data = JSON.parse(document.getElementById("data").textContent);
const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const units = new Intl.NumberFormat("en", { maximumFractionDigits: 2 });
const cents = new Intl.NumberFormat("en", { minimumFractionDigits: 2, maximumFractionDigits: 2 });

function productLink(id, text, center) {
  const link = Object.assign(document.createElement("a"), { href: "#product", textContent: text });
  link.dataset.product = id;
  if (center) link.dataset.at = center;
  return link;
}

// Plotly reads some HTML in labels.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

function chart(id, traces, height, { xaxis, yaxis, ...layout } = {}) {
  const axis = { automargin: true, fixedrange: true, gridcolor: "#eef1f4" };
  Plotly.react(id, traces, {
    height, margin: { l: 8, r: 8, t: 8, b: 8 }, font: { family: "system-ui, sans-serif", size: 12, color: "#1c2733" },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    xaxis: { ...axis, ...xaxis }, yaxis: { ...axis, ...yaxis }, ...layout,
  }, { displayModeBar: false, responsive: true });
}

function showCash() {
  const kinds = [["placed", "Orders that are placed", "#2166ac"], ["planned", "Planned", "#e69f00"], ["estimated", "Estimated", "#b8c4cf"]];
  const month = (row) => new Date(`${row.month}-01T00:00`).toLocaleDateString("en", { month: "short", year: "numeric" });
  chart("cash-chart", kinds.map(([kind, name, color]) => ({
    type: "bar", name, marker: { color }, x: data.cash.map(month), y: data.cash.map((row) => row[kind]), hovertemplate: "%{x}: %{y:,.0f}",
  })), 280, { barmode: "stack", xaxis: { type: "category" }, yaxis: { tickformat: ",.0f" } });
}

if (data.cash?.length) showCash();
