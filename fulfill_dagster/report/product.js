"use strict";
// Finding a product, and its charts. `sql/report/products.sql` describes the data.
const ARRIVALS = [["Open orders", "#8c96a0"], ["Ordered today", "#1a7f4b"], ["Later orders", "#a6dba0"], ["Transfers", "#e69f00"]];
const MATCHES_SHOWN = 8, DAY = 86400000;
const dateOf = (days) => new Date(Date.parse(data.today) + days * DAY).toISOString().slice(0, 10);
const dayAndMonth = new Intl.DateTimeFormat("en-GB", { day: "numeric", month: "short", timeZone: "UTC" });
const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);
const byId = (id) => document.getElementById(id);

async function unpackProducts() {
  const bytes = Uint8Array.from(atob(byId("products").textContent), (letter) => letter.charCodeAt(0));
  const text = await new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).text();
  return text.trimEnd().split("\n").map((line) => {
    const [id, name, sales, demand, shelves, arrivals] = JSON.parse(line);
    return { id, name, sales, demand, shelves, arrivals, text: `${id} ${name}`.toLowerCase() };
  });
}

const overTime = (title) => ({
  xaxis: { type: "date", tickformat: "%-d %b", hoverformat: "%a %-d %b %Y", nticks: 7 },
  yaxis: { rangemode: "tozero", title: { text: title } }, showlegend: true,
});

function showStock(product, center) {
  const here = ([place]) => center === null || place === center;
  const shelves = product.shelves.filter(here), arrivals = product.arrivals.filter(here);
  const x = [0, ...data.ends.map((day) => day - 1)].map(dateOf);
  const level = (part) => [sum(shelves.map((shelf) => shelf[1])), ...data.ends.map((_, t) => sum(shelves.map((shelf) => shelf[part][t])))];
  const edge = { x, mode: "lines", line: { width: 0 } };
  const bars = ARRIVALS.map(([name, color], kind) => {
    const rows = arrivals.filter((row) => row[3] === kind);
    return { type: "bar", name, marker: { color }, x: rows.map((row) => dateOf(row[1])), y: rows.map((row) => row[2]), width: 0.9 * DAY };
  });
  chart("stock-chart", [
    { ...edge, y: level(3), name: "Low", showlegend: false },
    { ...edge, y: level(4), name: "Band", fill: "tonexty", fillcolor: "rgba(33, 102, 172, 0.18)" },
    { x, y: level(2), name: "Stock", mode: "lines+markers", line: { color: "#2166ac" } },
    ...bars.filter((bar) => bar.x.length),
  ], 280, { ...overTime("Units"), barmode: "stack" });
  byId("band-note").textContent = "Stock is shown this morning and at each period's end. " + (shelves.length > 1 || !data.centers.length
    ? "The band adds up those of the centers, each of which closes within its own eight times in ten."
    : "Eight times in ten it closes within the band.");
  const listed = arrivals.map(([place, day, amount, kind]) => `${units.format(amount)} on ${dayAndMonth.format(new Date(dateOf(day)))}`
    + `${data.centers.length > 1 && center === null ? ` at ${data.centers[place]}` : ""} (${["open order", "ordered today", "later order", "transfer"][kind]})`);
  byId("arrivals").textContent = listed.length ? `Arriving: ${listed.join("; ")}.` : "Nothing is on its way or planned.";
}

function showProduct(product, center = null) {
  byId("product-name").textContent = product.name ? `${product.name} (${product.id})` : product.id;
  const places = [...new Set([...product.shelves, ...product.arrivals].map(([place]) => place))].sort((a, b) => a - b);
  byId("product-centers").replaceChildren(...(places.length > 1 ? [null, ...places] : []).map((place) => {
    const button = Object.assign(document.createElement("button"), { type: "button", textContent: data.centers[place] ?? "All centers" });
    button.setAttribute("aria-pressed", place === center);
    button.addEventListener("click", () => showProduct(product, place));
    return button;
  }));
  showStock(product, center);
  const planned = data.periods[0] < data.today ? "Demand planned for, from today" : "Demand planned for";
  chart("sales-chart", [
    { type: "bar", name: "Sold", x: data.past, y: product.sales, marker: { color: "#5b6875" } },
    { type: "bar", name: planned, x: data.periods, y: product.demand, marker: { color: "#92c5de" } },
  ].filter((bars) => bars.x.length), 280, { ...overTime("Units a period, in all regions"), barmode: "stack" });
}

async function showProducts() {
  const products = await unpackProducts(), find = byId("find");
  const withId = new Map(products.map((product) => [product.id, product]));

  function search() {
    const asked = find.value.trim(), words = asked.toLowerCase().split(/\s+/), exact = withId.get(asked);
    const others = asked ? products.filter((product) => product !== exact && words.every((word) => product.text.includes(word))) : [];
    const found = exact ? [exact, ...others] : others, more = found.length - MATCHES_SHOWN;
    byId("matches").replaceChildren(
      ...found.slice(0, MATCHES_SHOWN).map((product) => productLink(product.id, `${product.id} ${product.name}`)),
      more > 0 ? `and ${whole.format(more)} more` : asked && !found.length ? "No product matches." : "");
    if (found.length) showProduct(found[0]);
  }

  find.addEventListener("input", search);
  document.addEventListener("click", (event) => {
    const id = event.target.closest("[data-product]")?.dataset.product;
    if (withId.has(id)) showProduct(withId.get(id));
    else if (id !== undefined) byId("matches").textContent = `${id} did not fit into this file.`;
  });
  showProduct(products[0]);
  search();
}

showProducts();
