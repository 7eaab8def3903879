// A product's stock by day, at forecast demand.
const [OPEN_ORDER, TODAYS_ORDER, LATER_ORDER, TODAYS_TRANSFER, LATER_TRANSFER] = [0, 1, 2, 3, 4];
const ARRIVAL_WORDS = ["open order", "ordered today", "later order", "transfer", "later transfer"];

// In all regions, for each day from today. A period's demand comes evenly on the days on which the product sells.
function dailyDemand(product) {
  return product.forecast.flatMap((amount, period) => {
    const first = Math.max(0, data.bounds[period]), until = data.bounds[period + 1];
    const selling = Math.min(until, product.sellingDays) - first;
    return Array.from({ length: until - first }, (_, day) => (day < selling ? amount / selling : 0));
  });
}

// At the end of each day. Goods come in the morning, and demand that finds no stock is lost.
function closingStock(onHand, demand, arrivals) {
  const changes = demand.map((amount) => -amount);
  for (const { day, amount } of arrivals) if (day < changes.length) changes[day] += amount;
  let stock = onHand;
  return changes.map((change) => Math.round(10 * (stock = Math.max(0, stock + change))) / 10);
}

function stockLines(onHand, demand, arrivals) {
  const has = (kind) => arrivals.some((arrival) => arrival.kind === kind);
  const line = (name, kinds, style) => ({
    name, mode: "lines", line: style, x: demand.map((_, day) => dateOf(day)),
    y: closingStock(onHand, demand, arrivals.filter((arrival) => kinds.includes(arrival.kind))),
  });
  const today = [has(TODAYS_ORDER) && "order", has(TODAYS_TRANSFER) && "transfers"].filter(Boolean).join(" and ");
  const decided = [OPEN_ORDER, TODAYS_ORDER, TODAYS_TRANSFER];
  // Each is drawn over the one before, so that a line shows only where it parts from the simpler one.
  return [
    (has(LATER_ORDER) || has(LATER_TRANSFER))
      && line("With later orders", [...decided, LATER_ORDER, LATER_TRANSFER], { color: "#8c96a0", width: 1.5, dash: "dot" }),
    today && line(`With today's ${today}`, decided, { color: "#1a7f4b", width: 2.5 }),
    line(today ? `Without today's ${today}` : "Stock and open orders", [OPEN_ORDER], { color: "#2166ac", width: 2.5 }),
  ].filter(Boolean).map((trace, at) => ({ ...trace, legendrank: 3 - at }));
}

function showStock(product, center, hasOthers) {
  const isHere = (row) => center === null || row.center === center;
  const points = product.points.filter(isHere), arrivals = product.arrivals.filter(isHere);
  const share = center === null ? 1 : points[0]?.share ?? 0, demand = dailyDemand(product).map((amount) => amount * share);
  const shown = (day) => ((day ?? Infinity) < demand.length ? day : null);
  const allRunOut = shown(product.allRunOut), covered = coveredDays(points, arrivals);
  const runsOut = share === 1 && (center === null || !hasOthers) ? allRunOut : shown(points[0]?.runsOut);
  const lines = stockLines(sum(points.map((point) => point.onHand)), demand, arrivals);
  const on = (day) => (day ? `on ${dayOf(day)}` : "today");
  chart("stock-chart", lines, chartHeight(), {
    showlegend: true, hovermode: "x unified",
    xaxis: { type: "date", tickformat: "%-d %b", hoverformat: "%a %-d %b %Y", nticks: 7, range: [dateOf(-0.5), dateOf(demand.length - 0.5)] },
    yaxis: { rangemode: "tozero", title: { text: "Stock at the day's end" } },
    shapes: covered ? [shadedDays(covered[0] - 0.5, covered[1] - 0.5)] : [],
    annotations: runsOut === null ? [] : [{
      x: dateOf(runsOut), y: 0, text: `Runs out ${inWords(runsOut)}`, ax: runsOut < demand.length / 4 ? 50 : -50, ay: -30,
      font: { color: "#b3261e" }, arrowcolor: "#b3261e", arrowwidth: 1, arrowhead: 6, bgcolor: "rgba(255, 255, 255, 0.85)",
    }],
  });
  byId("stock-note").textContent = [
    runsOut !== null && `Stock and open orders run out ${on(runsOut)}.`,
    allRunOut !== null && allRunOut !== runsOut && `Those of all centers, against all demand, run out ${on(allRunOut)}.`,
    covered && `Today's order covers the shaded days, ${inWords(covered[0])} to ${inWords(covered[1] - 1)}.`,
    share < 1 ? `This center meets ${whole.format(100 * share)}% of the forecast, that of the regions for which it is cheapest.`
      : "The lines take demand to be as forecast.",
  ].filter(Boolean).join(" ");
  const listed = arrivals.filter(({ amount }) => amount > 0).map(({ center: place, day, amount, kind }) =>
    `${units.format(amount)} on ${dayOf(day)}${data.centers.length > 1 ? ` at ${data.centers[place]}` : ""} (${ARRIVAL_WORDS[kind]})`);
  byId("arrivals").textContent = listed.length ? `Arriving: ${listed.join("; ")}.` : "Nothing is on its way or planned.";
}
