"use strict";
const byId = (id) => document.getElementById(id);
const bytes = (base64) => Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));
// Plotly reads a few HTML tags in its labels.
const literal = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const percent = (share) => (100 * share).toFixed(1);
const MOST_TILES = 12;  // a wider view shows the outline
const LINES = ["#3b82d6", "#e0803a", "#3fa66b"];

function unpacked(base64) {
  const stream = new Blob([bytes(base64)]).stream().pipeThrough(new DecompressionStream("gzip"));
  return new Response(stream).text();
}

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** The signal between two samples: in full where the page holds it, and elsewhere in outline. */
function signalBetween(track, channel, from, to, rate) {
  const x = [], y = [];
  let outlined = false;
  function add(piece, first, last) {
    const levels = bytes(piece.channels[channel]), step = (piece.stop - piece.start) / levels.length;
    outlined ||= step > 1;
    levels.forEach((level, n) => {
      const sample = piece.start + n * step;
      if (sample < first || sample >= last) return;
      x.push(sample / rate);
      y.push(piece.low + (level / 255) * (piece.high - piece.low));
    });
  }
  const first = Math.max(0, Math.floor(from / track.tile));
  const last = Math.ceil(Math.min(to, track.overview.stop) / track.tile);
  if (last - first > MOST_TILES) add(track.overview, 0, Infinity);
  else for (let n = first; n < last; n++) add(track.tiles[n] ?? track.overview, n * track.tile, (n + 1) * track.tile);
  return { x, y, outlined };
}

function band(name, runs, length, method) {
  const kept = runs.starts
    .map((start, n) => ({ start, stop: runs.starts[n + 1] ?? length, code: runs.codes[n] }))
    .filter((run) => run.code >= 0);
  const names = kept.map((run) => literal(method.classes[run.code]));
  return {
    type: "bar", orientation: "h", name, yaxis: "y2", showlegend: false, y: kept.map(() => name),
    base: kept.map((run) => run.start / method.rate),
    x: kept.map((run) => (run.stop - run.start) / method.rate),
    marker: { color: kept.map((run) => method.colours[run.code]), line: { width: 0 } },
    hovertext: names, hoverinfo: "text",
  };
}

async function openErrors(view) {
  const plot = byId("error-plot"), methods = byId("error-method"), people = byId("error-person");
  const content = JSON.parse(await unpacked(view.dataset.packed));
  document.head.append(element("script", { text: await unpacked(plot.dataset.library) }));
  let method, person, track, range;

  function draw() {
    const { rate } = method, length = track.overview.stop, style = getComputedStyle(document.body);
    const signals = method.channels.map((_, n) => signalBetween(track, n, range[0] * rate, range[1] * rate, rate));
    const lines = signals.map(({ x, y }, n) => (
      { x, y, name: literal(method.channels[n]), mode: "lines", line: { width: 1, color: LINES[n] }, hoverinfo: "x+y" }));
    const marks = person.stretches.slice(1).map((stretch, n) => ({
      type: "rect", x0: stretch.start / rate, x1: stretch.stop / rate, yref: "paper", y0: 0.24, y1: 1, layer: "below",
      fillcolor: "rgba(225,60,50,.17)", line: { width: 0 }, label: { text: `${n + 1}`, textposition: "top center" },
    }));
    const joins = track.joins.map((sample) => ({
      type: "line", x0: sample / rate, x1: sample / rate, yref: "paper", y0: 0, y1: 1, line: { width: 1, dash: "dot", color: "#8993a3" },
    }));
    const bands = [band("predicted", person.labels, length, method), band("true", person.truth, length, method)];
    byId("error-note").textContent = [
      "Drag to zoom, and double-click to see all. Red marks the longest wrong stretches. Dotted lines part recordings.",
      `Under ${method.setting}; the worst ${method.people.length} of ${method.tested} tested.`,
      signals[0].outlined ? "Some of this signal is drawn in outline, by its least and greatest values." : "",
      person.labels.thinned || person.truth.thinned ? "Labels change too often to keep: outside the worst minute they are sampled." : "",
    ].join(" ");
    return Plotly.react(plot, [...lines, ...bands], {
      xaxis: { range: [...range], title: { text: "seconds of this person's recordings" }, anchor: "y2", showgrid: false, zeroline: false },
      yaxis: { domain: [0.24, 1], fixedrange: true, gridcolor: "rgba(137,147,163,.2)", zeroline: false },
      yaxis2: { domain: [0, 0.21], fixedrange: true, type: "category" },
      shapes: [...marks, ...joins], barmode: "overlay", bargap: 0.12,
      legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" }, margin: { l: 68, r: 8, t: 76, b: 44 },
      paper_bgcolor: style.backgroundColor, plot_bgcolor: style.backgroundColor, font: { color: style.color },
    }, { responsive: true, displayModeBar: true, displaylogo: false, doubleClick: "autosize",
      modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "toImage"]] });
  }

  const seconds = (samples) => (samples / method.rate).toFixed(1);

  function describe({ start, stop, wrong, mistake, recording, offset }) {
    if (!mistake) return "Nothing is wrong for this person.";
    const [truth, label] = mistake.map((code) => method.classes[code]);
    return `${seconds(wrong)} of these ${seconds(stop - start)} s are wrong, most often ${truth} taken for ${label}. `
      + `They start ${seconds(offset)} s into ${recording}.`;
  }

  function press(button, text) {
    for (const each of byId("error-zooms").children) each.ariaPressed = each === button;
    byId("error-place").textContent = text;
  }

  function zoomButton(name, start, stop, text) {
    const button = element("button", { type: "button" }, name);
    button.onclick = () => {
      range = [start / method.rate, stop / method.rate];
      press(button, text);
      return draw();
    };
    return button;
  }

  function choosePerson() {
    person = method.people[people.selectedIndex];
    track = content.tracks[person.track];
    const [minute, ...longest] = person.stretches, margin = 3 * method.rate;
    const buttons = [
      zoomButton("Worst minute", minute.start, minute.stop, describe(minute)),
      ...longest.map((each, n) => zoomButton(
        `${n + 1}: ${seconds(each.stop - each.start)} s`, each.start - margin, each.stop + margin, describe(each))),
      zoomButton("All", 0, track.overview.stop, `${percent(person.wrong)}% of what was scored is wrong.`),
    ];
    byId("error-zooms").replaceChildren(...buttons);
    return buttons[0].onclick();
  }

  function chooseMethod() {
    method = content.methods[methods.value];
    people.replaceChildren(...method.people.map((each) => new Option(`${each.name}: macro F ${percent(each.score)}`)));
    byId("error-classes").replaceChildren(...method.classes.map((name, code) =>
      element("span", {}, element("i", { style: `background: ${method.colours[code]}` }), name)));
    return choosePerson();
  }

  const groups = new Map();
  content.methods.forEach(({ name, group }, n) => {
    if (!groups.has(group)) groups.set(group, methods.appendChild(element("optgroup", { label: group })));
    groups.get(group).append(new Option(`${name} (${group})`, n));
  });
  methods.onchange = chooseMethod;
  people.onchange = choosePerson;
  await chooseMethod();
  plot.on("plotly_relayout", (change) => {
    if (!Object.keys(change).some((key) => key.startsWith("xaxis"))) return;
    if (change["xaxis.autorange"]) return byId("error-zooms").lastChild.onclick();
    range = plot.layout.xaxis.range;
    press(null, `From ${range[0].toFixed(1)} to ${range[1].toFixed(1)} s.`);
    draw();
  });
  byId("theme").addEventListener("click", draw);
}

let errorsOpened = false;
function followAddress() {
  const section = document.querySelector("section:target") ?? document.querySelector("section");
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.getAttribute("href") === `#${section.id}` ? "page" : null;
  }
  document.querySelector("nav [aria-current]").scrollIntoView({ block: "nearest", inline: "center" });
  if (!errorsOpened && section.contains(byId("error-view"))) {
    errorsOpened = true;
    openErrors(byId("error-view"));
  }
}
addEventListener("hashchange", followAddress);
addEventListener("load", followAddress);

for (const select of document.querySelectorAll(".choice > label > select")) {
  const options = select.closest(".choice").querySelectorAll(":scope > div");
  select.onchange = () => options.forEach((option, n) => { option.hidden = n !== select.selectedIndex; });
  addEventListener("pageshow", select.onchange);  // a browser may restore the choice
}

byId("theme").addEventListener("click", () => {
  const { style } = document.documentElement;
  const dark = style.colorScheme ? style.colorScheme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  style.colorScheme = dark ? "light" : "dark";
});
