"use strict";
const CHANNELS = { local: "#2166ac", neighbor: "#92c5de", "drop-ship": "#e69f00" };
const OLD_AFTER = 26 * 3600 * 1000; // milliseconds; a night's run may take a while

// The file does not change when a night fails, so only the reader's clock can tell.
document.getElementById("old").hidden = Date.now() - Date.parse(data.published) < OLD_AFTER;

function showPurchases() {
  const table = document.getElementById("purchases");
  const search = document.getElementById("search");
  const more = document.getElementById("more");
  const compare = new Intl.Collator("en", { numeric: true }).compare;
  const classes = [...table.tHead.rows[0].cells].map((cell) => cell.classList);
  const isNumber = (at) => classes[at].contains("n");
  const firstNumber = classes.findIndex((list) => list.contains("n"));
  const money = classes.findIndex((list) => list.contains("money"));
  const suppliers = new Map(data.suppliers);
  const rows = data.purchases.map((cells) => ({ cells, text: [...cells.slice(0, firstNumber), suppliers.get(cells[3]) ?? ""].join(" ").toLowerCase() }));
  const everything = document.getElementById("all-orders"), hasProducts = Boolean(document.getElementById("product"));
  let shown = 10, column = money, direction = -1, order = null;
  table.classList.toggle("unnamed", rows.every((row) => !row.cells[1]));

  function draw() {
    const words = search.value.toLowerCase().split(/\s+/);
    const inOrder = ({ cells }) => !order || (cells[2] === order.center && cells[3] === order.supplier);
    const found = rows.filter((row) => inOrder(row) && words.every((word) => row.text.includes(word)));
    table.tBodies[0].replaceChildren();
    for (const { cells } of found.slice(0, shown)) {
      const line = table.tBodies[0].insertRow();
      cells.slice(0, classes.length).forEach((value, at) => {
        const cell = line.insertCell();
        cell.textContent = isNumber(at) && value !== null ? (at === money ? cents : units).format(value) : value;
        cell.className = classes[at].value;
        if (at === 3 && !isNumber(at)) cell.textContent = suppliers.get(value) ?? value;
        if (at === 0 && hasProducts) cell.replaceChildren(productLink(value, value, cells[2]));
      });
      const reason = data.reasons[cells[classes.length]];
      if (reason) {
        line.className = "explained";
        const why = table.tBodies[0].insertRow().insertCell();
        Object.assign(why, { className: "why", colSpan: classes.length, textContent: reason });
        const doubt = data.reasons[cells[classes.length + 1]];
        if (doubt) why.append(Object.assign(document.createElement("p"), { className: "alarm", textContent: doubt }));
      }
    }
    [...table.tHead.rows[0].cells].forEach((cell, at) =>
      cell.setAttribute("aria-sort", at !== column ? "none" : direction > 0 ? "ascending" : "descending"));
    const cost = cents.format(found.reduce((sum, row) => sum + row.cells[money], 0));
    document.getElementById("found").textContent = found.length
      ? `Showing ${Math.min(shown, found.length)} of ${whole.format(found.length)}, which cost ${cost} together.`
      : rows.length ? "No purchase matches." : "There is nothing to buy.";
    more.hidden = found.length <= shown;
  }

  function only(link) {
    order = link?.dataset;
    search.value = "";
    shown = link ? 100 : 10;
    everything.hidden = !link;
    everything.textContent = link ? `Only ${link.textContent}, for ${order.center} \u00d7` : "";
    draw();
  }

  for (const link of document.querySelectorAll("[data-supplier]")) link.addEventListener("click", () => only(link));
  everything.addEventListener("click", () => only(null));
  search.addEventListener("input", draw);
  more.addEventListener("click", () => { shown += 100; draw(); });
  for (const button of table.querySelectorAll("th button")) {
    button.addEventListener("click", () => {
      const chosen = Number(button.dataset.column);
      direction = chosen === column ? -direction : isNumber(chosen) ? -1 : 1;
      column = chosen;
      rows.sort((a, b) => direction * (isNumber(column) ? a.cells[column] - b.cells[column] : compare(a.cells[column], b.cells[column])));
      draw();
    });
  }
  draw();
}

function showCharts() {
  const downward = { type: "category", autorange: "reversed", dtick: 1, ticklabelstandoff: 6 };
  const steps = data.money.filter(([name, value]) => value || name === "Profit");
  chart("money-chart", [{
    type: "waterfall", orientation: "h", hoverinfo: "skip", x: steps.map((step) => step[1]),
    // Amounts beside the bars would run into the labels.
    y: steps.map(([name, value]) => `${name}  <b>${whole.format(value)}</b>`),
    measure: steps.map(([name]) => (name === "Profit" ? "total" : "relative")),
    increasing: { marker: { color: "#1a7f4b" } }, decreasing: { marker: { color: "#d6604d" } }, totals: { marker: { color: "#2166ac" } },
    connector: { line: { color: "#c5ccd3", width: 1 } },
  }], 40 + 36 * steps.length, { yaxis: downward });

  const regions = data.regions.map((row) => plain(row.region_id));
  chart("channel-chart", Object.entries(CHANNELS).map(([name, color]) => ({
    type: "bar", orientation: "h", name, marker: { color }, y: regions, x: data.regions.map((row) => row[name]),
    hovertemplate: "%{y}: %{x:.0%}",
  })), Math.max(200, 70 + 22 * regions.length), { barmode: "stack", xaxis: { tickformat: ".0%", range: [0, 1] }, yaxis: downward });

  const sources = [...new Set(data.flows.map((row) => row.source))];
  const flows = new Map(data.flows.map((row) => [JSON.stringify([row.region_id, row.source]), row.units]));
  const fits = document.getElementById("flow-chart").clientWidth / (sources.length + 2) > 55;
  chart("flow-chart", [{
    type: "heatmap", x: sources.map((source) => plain(source ?? "Suppliers")), y: regions,
    z: data.regions.map((row) => sources.map((source) => flows.get(JSON.stringify([row.region_id, source])) ?? 0)),
    colorscale: [[0, "#f7fbff"], [1, "#2166ac"]], zmin: 0, showscale: !fits, xgap: 2, ygap: 2, texttemplate: fits ? "%{z:,.0f}" : "",
    hovertemplate: "%{x} to %{y}: %{z:,.0f} units<extra></extra>",
  }], 70 + 26 * regions.length, { xaxis: { type: "category", side: "top", showgrid: false }, yaxis: { ...downward, showgrid: false } });

  const titles = { service_level: "Service level", capacity: "Capacity, against today's", equal_capacity: "Total capacity over mean demand" };
  for (const parameter of new Set(data.sweeps.map((row) => row.parameter))) {
    const points = data.sweeps.filter((row) => row.parameter === parameter);
    const line = (name, color) => ({ name, mode: "lines+markers", line: { color }, x: points.map((p) => p.value), y: points.map((p) => p[name]) });
    const xaxis = () => ({ tickformat: ".0%", title: { text: titles[parameter] } });
    chart(`${parameter}-profit`, [line("profit", "#2166ac")], 260, { xaxis: xaxis(), yaxis: { tickformat: ",.0f", title: { text: "Profit" } } });
    chart(`${parameter}-mix`, Object.entries(CHANNELS).map(([name, color]) => line(name, color)), 260,
      { xaxis: xaxis(), yaxis: { tickformat: ".0%", rangemode: "tozero", title: { text: "Share of supply" } } });
  }
}

function showAccuracy() {
  const column = (name) => data.accuracy.map((row) => row[name]);
  const y = column("segment").map(plain), height = 100 + 28 * y.length;
  const yaxis = () => ({ type: "category", range: [y.length - 0.5, -0.5], dtick: 1, ticklabelstandoff: 6 });
  const margin = () => ({ l: 8, r: 20, t: 30, b: 8 });
  const hovertemplate = "%{y}: %{x:.1%}<extra></extra>";
  const levels = [[90, "#2166ac", "circle"], [99, "#e69f00", "diamond"]];
  chart("coverage-chart", levels.map(([level, color, symbol]) => ({
    mode: "markers", name: `${level}% target`, marker: { color, symbol, size: 10 }, y, x: column(`coverage_${level}`), hovertemplate,
  })), height, {
    xaxis: { tickformat: ".0%", title: { text: "How often it covered demand" } }, yaxis: yaxis(), margin: margin(),
    shapes: levels.map(([level, color]) => (
      { type: "line", x0: level / 100, x1: level / 100, yref: "paper", y0: 0, y1: 1, line: { color, dash: "dot", width: 1.5 } })),
  });
  const reach = 1.1 * Math.max(0.1, ...column("bias").map(Math.abs));
  chart("bias-chart", [{ type: "bar", orientation: "h", marker: { color: "#2166ac" }, y, x: column("bias"), hovertemplate }], height,
    { xaxis: { tickformat: ".0%", range: [Math.max(-reach, -1), reach], title: { text: "Bias" } }, yaxis: yaxis(), margin: margin() });
}

showPurchases();
showCharts();
if (data.accuracy.length) showAccuracy();
