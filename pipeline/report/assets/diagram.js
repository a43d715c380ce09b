// The time–distance diagram: turns a day's passages into lines, and moves the window of time.
"use strict";
const timeDistance = (() => {
  // Darker and thicker with delay, so that the order holds without colour.
  const CLASSES = [
    { below: 60, name: "Under 1 min late", color: "#56b4e9", width: 1.2 },
    { below: 180, name: "1 to 3 min", color: "#e69f00", width: 1.6 },
    { below: 600, name: "3 to 10 min", color: "#d55e00", width: 2 },
    { below: Infinity, name: "10 min or more", color: "#4b1248", width: 2.6 },
  ];
  const stamp = (ms) => new Date(ms).toISOString().slice(0, 19);
  const clock = (ms) => stamp(ms).slice(11);
  const empty = (name, line) => ({ name, line, mode: "lines", x: [], y: [], hoverinfo: "skip" });

  function traces(day, axis) {
    const planned = empty("Planned", { color: "#9aa5af", width: 0.8, dash: "dot" });
    const actual = CLASSES.map(({ name, color, width }) => empty(name, { color, width }));
    // Lines that are not drawn carry the hover text, at less cost than a marker for each passage.
    const hover = { ...empty("", { width: 0 }), text: [], hoverinfo: "text" };
    const plannedMs = (at) => day.origin_ms + 1000 * day.planned_s[at];
    const actualMs = (at) => plannedMs(at) + 1000 * day.delay_s[at];
    const place = (at) => axis.tickvals[day.point[at]];
    const join = (trace, time, at) => {
      trace.x.push(stamp(time(at - 1)), stamp(time(at)), null);
      trace.y.push(place(at - 1), place(at), null);
    };
    day.run.forEach((run, at) => {
      const delay = day.delay_s[at];
      const continues = day.run[at - 1] === run;
      if (continues) join(planned, plannedMs, at);
      if (delay === null) return;
      if (continues && day.delay_s[at - 1] !== null && actualMs(at) >= actualMs(at - 1)) {
        join(actual[CLASSES.findIndex(({ below }) => delay < below)], actualMs, at);
      }
      hover.x.push(stamp(actualMs(at)));
      hover.y.push(place(at));
      hover.text.push(
        `Train ${day.trains[run]} at ${axis.ticktext[day.point[at]]}<br>` +
          `Planned ${clock(plannedMs(at))}, actual ${clock(actualMs(at))}<br>Delay: ${delay} s`,
      );
    });
    return [planned, ...actual, hover];
  }

  // The buttons above the chart. `range` gives the window of time that they have chosen.
  function windowControls(day, wide, redraw) {
    const times = day.planned_s.flatMap((s, at) => [s, s + (day.delay_s[at] ?? 0)]);
    const [first, last] = [Math.min, Math.max].map(
      (extreme) => day.origin_ms + 1000 * times.reduce((a, b) => extreme(a, b)),
    );
    const worst = day.origin_ms + 1000 * day.worst_s;
    const span = Math.min((wide ? 1000 : 400) * day.span_s, last - first + 60e3);
    const within = (ms) => Math.max(first + span / 2, Math.min(last - span / 2, ms));
    let middle = within(worst);
    let whole = false;
    const element = document.createElement("div");
    element.className = "controls";
    const moves = {
      "← Earlier": () => middle - span / 2,
      "Worst time": () => worst,
      "Later →": () => middle + span / 2,
      "All trains": () => middle,
    };
    for (const [text, move] of Object.entries(moves)) {
      const button = element.appendChild(document.createElement("button"));
      button.textContent = text;
      button.addEventListener("click", () => {
        [middle, whole] = [within(move()), text === "All trains"];
        redraw();
      });
    }
    const range = () => (whole ? [first, last] : [middle - span / 2, middle + span / 2]).map(stamp);
    return { element, range };
  }

  return (chart, spec, wide, redraw) => {
    const view = windowControls(spec.diagram, wide, redraw);
    chart.before(view.element);
    return { traces: traces(spec.diagram, spec.y), beforeDrawing: () => (spec.x.range = view.range()) };
  };
})();
