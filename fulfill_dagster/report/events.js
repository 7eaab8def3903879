// A product's events, in a strip above its sales. Each name has a row, so that no labels run into each other.
const EVENT_ROWS = 4, EVENT_ROW_HEIGHT = 27, EVENTS_LISTED = 4, LONGEST_EVENT_NAME = 36;
const EVENT_COLOR = "#7b3294";

// Its own, its category's and the whole shop's, between two days. Those of one name and region whose days join are one.
function eventsOf(product, from, until) {
  const shared = data.events.filter(([, , , , category]) => category === null || category === product.category);
  const events = [], latest = new Map();
  for (const [name, first, last, region] of [...product.events, ...shared].sort((a, b) => a[1] - b[1])) {
    if (last < from || first >= until) continue;
    const key = JSON.stringify([name, region]), before = latest.get(key);
    if (before?.last >= first - 1) before.last = Math.max(before.last, last);
    else latest.set(key, events[events.push({ name, first, last, region }) - 1]);
  }
  return events;
}

function eventInWords({ name, first, last, region }) {
  const days = [...new Set([first, last])].map((day) => dayOf(day, Math.abs(first) > 180)).join(" to ");
  return `${name}${region === null ? "" : ` in ${region}`}, ${days}`;
}

function comingEvents(events) {
  const coming = events.filter(({ last }) => last >= 0), listed = coming.slice(0, EVENTS_LISTED).map(eventInWords);
  if (coming.length > listed.length) listed.push(`and ${coming.length - listed.length} more`);
  return listed.length ? `Coming: ${listed.join("; ")}.` : "";
}

// The rows' labels, and each name's row. Coming events go first, and then the latest.
function eventRows(events) {
  const nearest = [...events.filter(({ last }) => last >= 0), ...[...events].reverse()];
  const names = [...new Set(nearest.map(({ name }) => name))], others = names.length - EVENT_ROWS;
  const labels = names.map((name) => (name.length > LONGEST_EVENT_NAME ? `${name.slice(0, LONGEST_EVENT_NAME)}\u2026` : name));
  return {
    labels: others > 1 ? [...labels.slice(0, EVENT_ROWS), `${others} other events`] : labels,
    rowOf: new Map(names.map((name, at) => [name, Math.min(at, EVENT_ROWS)])),
  };
}

// What the strip adds to a chart, and the part of the chart's height that it leaves below it.
function eventStrip(events, from, until) {
  if (!events.length) return { traces: [], shapes: [], layout: {}, height: 0, bottom: 1 };
  const { labels, rowOf } = eventRows(events), height = EVENT_ROW_HEIGHT * labels.length;
  const bottom = 1 - height / (height + 210), least = (until - from) / 200; // a single day must be wide enough to see
  const starts = events.map(({ first }) => Math.max(first, from));
  const days = events.map(({ last }, at) => Math.max(least, Math.min(last + 1, until) - starts[at]));
  const marks = {
    type: "bar", name: "Events", showlegend: false, yaxis: "y2", x: starts.map(dateOf), offset: 0, width: days.map((count) => count * DAY),
    base: events.map(({ name }) => rowOf.get(name) + 0.6), y: events.map(() => 0.3), marker: { color: EVENT_COLOR, line: { width: 0 } },
    hovertext: events.map((event) => plain(eventInWords(event))), hoverinfo: "text",
  };
  const rails = labels.map((_, row) => ({
    type: "line", layer: "below", xref: "paper", x0: 0, x1: 1, yref: "y2", y0: row + 0.75, y1: row + 0.75, line: { color: "#e4d6ea", width: 1 },
  }));
  const annotations = labels.map((label, row) => ({
    text: plain(label), xref: "paper", x: 0, xanchor: "left", yref: "y2", y: row + 0.3, showarrow: false, borderpad: 0,
    font: { size: 11, color: EVENT_COLOR },
  }));
  const yaxis2 = { domain: [bottom, 1], range: [labels.length + 0.1, 0], visible: false, fixedrange: true };
  return { traces: [marks], shapes: rails, layout: { yaxis2, annotations }, height, bottom };
}
