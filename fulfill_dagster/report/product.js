"use strict";
// Finding a product. `sql/report/products.sql` describes the data, in which days count from today.
const MATCHES_SHOWN = 8, DAY = 86400000;
const timeOf = (days) => new Date(Date.parse(data.today) + days * DAY);
const dateOf = (days) => timeOf(days).toISOString().slice(0, 16);
const dayAndMonth = new Intl.DateTimeFormat("en-US", { day: "numeric", month: "short", timeZone: "UTC" });
const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);
const byId = (id) => document.getElementById(id);

// As in the lines' reasons.
function dayOf(day, withYear = Math.abs(day) > 300) {
  const [month, number] = dayAndMonth.format(timeOf(day)).split(" ");
  return `${number} ${month}${withYear ? ` ${timeOf(day).getUTCFullYear()}` : ""}`;
}
const inWords = (day) => (day === 0 ? "today" : dayOf(day));

// On a phone, the legend takes a line for each entry.
const chartHeight = () => (byId("stock-chart").clientWidth < 450 ? 350 : 300);

// Behind a chart's lines: the days that today's order covers.
const shadedDays = (first, until) => ({
  type: "rect", layer: "below", x0: dateOf(first), x1: dateOf(until), yref: "paper", y0: 0, y1: 1,
  fillcolor: "rgba(26, 127, 75, 0.14)", line: { width: 0 },
});

// The first day and the day after the last, or null without a line today.
function coveredDays(points, arrivals) {
  const ends = points.map((point) => point.coveredUntil).filter((day) => day !== null);
  const starts = arrivals.filter((arrival) => arrival.kind === TODAYS_ORDER).map((arrival) => arrival.day);
  return ends.length && starts.length ? [Math.min(...starts), Math.max(...ends)] : null;
}

function productOf([id, name, demand, stock, entered]) {
  const [sold, corrections, forecast, substituted] = demand, [sellingDays, allRunOut, points, arrivals] = stock;
  const [category, events, fromEvents, fromAdjustments] = entered;
  return {
    id, name, sold, forecast, substituted, sellingDays: sellingDays ?? Infinity, allRunOut, category, events, fromEvents, fromAdjustments,
    corrections: corrections.map(([period, takenAs, causes]) => ({ period, takenAs, causes })),
    points: points.map(([center, onHand, share, runsOut, coveredUntil]) => ({ center, onHand, share, runsOut, coveredUntil })),
    arrivals: arrivals.map(([center, day, amount, kind]) => ({ center, day, amount, kind })),
    text: `${id} ${name}`.toLowerCase(),
  };
}

async function unpackProducts() {
  const bytes = Uint8Array.from(atob(byId("products").textContent), (letter) => letter.charCodeAt(0));
  const text = await new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).text();
  return text.trimEnd().split("\n").map((line) => productOf(JSON.parse(line)));
}

// A center of null is all of them. If none is asked for, it is the first that orders today.
function showProduct(product, asked) {
  byId("product-name").textContent = product.name ? `${product.name} (${product.id})` : product.id;
  const places = [...new Set([...product.points, ...product.arrivals].map((row) => row.center))].sort((a, b) => a - b);
  const ordering = product.arrivals.find((arrival) => arrival.kind === TODAYS_ORDER)?.center;
  const center = places.length === 1 ? places[0] : asked === null || places.includes(asked) ? asked : ordering ?? null;
  byId("product-centers").replaceChildren(...(places.length > 1 ? [null, ...places] : []).map((place) => {
    const button = Object.assign(document.createElement("button"), { type: "button", textContent: data.centers[place] ?? "All centers" });
    button.setAttribute("aria-pressed", place === center);
    button.addEventListener("click", () => showProduct(product, place));
    return button;
  }));
  showStock(product, center, places.length > 1);
  showSales(product);
}

async function showProducts() {
  const products = await unpackProducts(), find = byId("find");
  if (!find) return showProduct(products[0], data.centers.indexOf(data.center)); // the desk shows one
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
    const { product: id, at } = event.target.closest("[data-product]")?.dataset ?? {};
    if (withId.has(id)) showProduct(withId.get(id), data.centers.indexOf(at));
    else if (id !== undefined) byId("matches").textContent = `${id} did not fit into this file.`;
  });
  showProduct(products[0]);
  search();
}

showProducts();
