// A product's past sales with their corrections, and its forecast with and without what the buyer has entered.
const CORRECTIONS_LISTED = 6;
const HIGHEST_CORRECTED = 2; // times the highest other bar; a typo would flatten all the rest

// A bar spans its period.
function periodBars(name, color, bounds, amounts, notes = amounts.map(() => "")) {
  const first = amounts.map((_, at) => bounds[at]), days = first.map((day, at) => bounds[at + 1] - day);
  return {
    type: "bar", name, marker: { color }, x: first.map(dateOf), y: amounts, offset: 0, width: days.map((count) => 0.86 * count * DAY),
    customdata: notes.map(plain), hovertemplate: `From %{x|%-d %b %Y}<br>${name}: %{y:,.1~f}<br>%{customdata}<extra></extra>`,
  };
}

function correctionInWords({ takenAs, causes }) {
  const why = causes.map((cause) => data.causes[cause]).join(", ");
  return `${takenAs === null ? "left out" : `taken as ${units.format(takenAs)}`} (${why})`;
}

// Runs of periods with one cause, the latest first.
function listCorrections(product, bounds) {
  const runs = [];
  for (const correction of product.corrections) {
    const last = runs.at(-1)?.at(-1);
    const goesOn = last?.period === correction.period - 1 && String(last.causes) === String(correction.causes)
      && (last.takenAs === null) === (correction.takenAs === null);
    if (goesOn) runs.at(-1).push(correction);
    else runs.push([correction]);
  }
  const listed = runs.reverse().slice(0, CORRECTIONS_LISTED).map((run) => {
    const span = [...new Set([bounds[run[0].period], bounds[run.at(-1).period + 1] - 1])].map((day) => dayOf(day, true)).join(" to ");
    const takenAs = run[0].takenAs === null ? null : sum(run.map((correction) => correction.takenAs));
    return `${span}: sold ${units.format(sum(run.map(({ period }) => product.sold[period])))}, ${correctionInWords({ ...run[0], takenAs })}`;
  });
  if (runs.length > listed.length) listed.push(`and ${runs.length - listed.length} earlier`);
  byId("corrections").replaceChildren(...listed.map((text) => Object.assign(document.createElement("li"), { textContent: text })));
}

// A step for each period, or nothing where events and adjustments change none.
function withoutEntered({ forecast, fromEvents, fromAdjustments }, bounds) {
  const amounts = forecast.map((amount, at) => Math.max(0, amount - (fromEvents[at] ?? 0) - (fromAdjustments[at] ?? 0)));
  const days = [...fromEvents, ...fromAdjustments].some(Boolean) ? bounds.slice(0, forecast.length + 1) : [];
  return {
    name: "Without events and adjustments", mode: "lines", line: { color: "#1c2733", width: 1.5, shape: "hv" }, hoverinfo: "skip",
    x: days.map(dateOf), y: days.map((_, at) => amounts[at] ?? amounts.at(-1)),
  };
}

function enteredInWords(fromEvents = 0, fromAdjustments = 0) {
  return [["events", fromEvents], ["adjustments", fromAdjustments]].filter(([, amount]) => Math.abs(amount) >= 0.05)
    .map(([what, amount]) => `${what} ${amount > 0 ? "add" : "take off"} ${units.format(Math.abs(amount))}`).join(", and ");
}

function showSales(product) {
  const { sold, forecast, substituted, corrections, fromEvents, fromAdjustments } = product;
  const past = [...data.past, data.bounds[0]], coming = data.bounds.map((day) => Math.max(0, day));
  const corrected = new Map(corrections.map((correction) => [correction.period, correction]));
  const notes = sold.map((_, at) => (corrected.has(at) ? correctionInWords(corrected.get(at)) : ""));
  const asSold = sold.map((amount, at) => (corrected.has(at) ? null : amount));
  const without = withoutEntered(product, coming), events = eventsOf(product, past[0], coming[forecast.length]);
  const traces = [
    periodBars("Sold", "#5b6875", past, asSold),
    periodBars("Sold, but corrected", "#f0b95a", past, corrections.length ? sold.map((amount, at) => (corrected.has(at) ? amount : null)) : [], notes),
    {
      name: "Taken as", mode: "markers", marker: { color: "#b26a00", size: 6, symbol: "diamond" }, cliponaxis: false,
      x: corrections.map(({ period }) => dateOf(past[period] + 0.43 * (past[period + 1] - past[period]))),
      y: corrections.map(({ takenAs }) => takenAs ?? 0), hoverinfo: "text",
      text: corrections.map(({ period }) => plain(`From ${dayOf(past[period], true)}: sold ${units.format(sold[period])}, ${notes[period]}`)),
    },
    periodBars(data.bounds[0] < 0 ? "Forecast, from today" : "Forecast", "#67a9cf", coming, forecast,
      forecast.map((_, at) => enteredInWords(fromEvents[at], fromAdjustments[at]))),
    { ...periodBars("From substitutes", "#c2a5cf", coming, substituted), base: forecast },
    without,
  ].filter((trace) => trace.x.length);
  const planned = forecast.map((amount, at) => amount + (substituted[at] ?? 0));
  const highest = Math.max(...asSold, ...planned, ...without.y, ...corrections.map(({ takenAs }) => takenAs));
  const isCut = highest > 0 && Math.max(...sold) > HIGHEST_CORRECTED * highest;
  const covered = coveredDays(product.points, product.arrivals), isLong = coming[forecast.length] - past[0] > 240;
  const strip = eventStrip(events, past[0], coming[forecast.length]);
  chart("sales-chart", [...traces, ...strip.traces], chartHeight() + strip.height, {
    showlegend: true, barmode: "overlay", shapes: [...(covered ? [shadedDays(...covered)] : []), ...strip.shapes], ...strip.layout,
    xaxis: { type: "date", tickformat: isLong ? "%b<br>%Y" : "%-d %b", nticks: 8, tickangle: 0 },
    yaxis: {
      rangemode: "tozero", title: { text: "Units a period, in all regions" }, domain: [0, strip.bottom],
      range: isCut ? [0, HIGHEST_CORRECTED * highest] : undefined,
    },
  });
  const entered = enteredInWords(sum(fromEvents), sum(fromAdjustments));
  byId("entered").textContent = [
    entered && `In the forecast through ${dayOf(coming[forecast.length] - 1)}, ${entered}.`, comingEvents(events),
  ].filter(Boolean).join(" ");
  byId("sales-note").textContent = [
    corrections.length && "The forecast does not take these periods as sold.", isCut && "The highest bars are cut off.",
  ].filter(Boolean).join(" ");
  listCorrections(product, past);
}
