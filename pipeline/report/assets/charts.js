// Draws each figure from the specification beside it, in the look that all charts share.
"use strict";
{
  const INK = "#1d2730";
  const FONT = { family: getComputedStyle(document.body).fontFamily, size: 12, color: INK };
  const DASHES = { dash: "6 3", dot: "2 2", dashdot: "6 2 2 2", longdash: "9 3" };
  const NARROW_PX = 480;
  const DAY_MS = 86400e3;
  const TOUCH = matchMedia("(pointer: coarse)").matches;
  const CONFIG = {
    displaylogo: false,
    showTips: false,
    displayModeBar: TOUCH ? false : "hover",
    modeBarButtons: [["resetScale2d", "toImage"]],
    toImageButtonOptions: { scale: 2, filename: "chart" },
  };
  const unescaped = (text) =>
    text.replaceAll("&lt;", "<").replaceAll("&gt;", ">").replaceAll("&amp;", "&");

  function band({ top, ...trace }) {
    const known = trace.x.map((_, at) => at).filter((at) => trace.y[at] !== null && top[at] !== null);
    const back = [...known].reverse();
    return {
      ...trace,
      x: [...known, ...back].map((at) => trace.x[at]),
      y: [...known.map((at) => trace.y[at]), ...back.map((at) => top[at])],
      mode: "none",
      fill: "toself",
      hoverinfo: "skip",
    };
  }

  // A trace as Plotly wants it, with whiskers and the words under the pointer.
  function finished({ low, high, ...trace }, spec) {
    if (trace.top) return band(trace);
    const value = trace.orientation === "h" ? "x" : "y";
    const worded = (along) => {
      const { quantity, unit } = spec[along];
      return `${quantity ? `${quantity}: ` : ""}%{${along}}${unit ? ` ${unit}` : ""}`;
    };
    const lines = ["<b>%{fullData.name}</b>", worded(value === "x" ? "y" : "x"), worded(value)];
    if (low) {
      const reach = (ends) => ends.map((end, at) => (end === null ? null : Math.abs(end - trace[value][at])));
      const color = trace.type === "bar" ? INK : trace.marker.color;
      trace[`error_${value}`] = { array: reach(high), arrayminus: reach(low), color, thickness: 1.2, width: 2 };
      // Plotly would put the whiskers' lengths after the value. A reader wants the interval's ends.
      const short = (end) => end?.toLocaleString("en", { maximumSignificantDigits: 3 }) ?? "?";
      trace.customdata = trace[value].map((estimate, at) => {
        const known = low[at] !== null || high[at] !== null;
        const interval = known ? ` (${short(low[at])} to ${short(high[at])})` : "";
        return `${short(estimate)} ${spec[value].unit}`.trim() + interval;
      });
      lines[2] = `${spec[value].quantity}: %{customdata}`;
    }
    if (trace.hovertext) lines.push("%{hovertext}");
    if (trace.line) trace.line = { width: 2.2, ...trace.line };
    return { ...trace, hovertemplate: `${lines.join("<br>")}<extra></extra>` };
  }

  // Breaks a long name over lines, so that it leaves room for the chart.
  function wrapped(text, width) {
    const lines = [""];
    for (const word of text.split(" ")) {
      const line = lines.at(-1);
      if (line && line.length + word.length >= width) lines.push(word);
      else lines[lines.length - 1] = line ? `${line} ${word}` : word;
    }
    return lines.join("<br>");
  }

  function axis({ quantity, unit, ...given }, letters) {
    const title = unit ? `${quantity} (${unit})` : quantity;
    return {
      title: { text: wrapped(title, letters), standoff: 8, font: FONT },
      automargin: true,
      gridcolor: "#eceff2",
      zerolinecolor: "#c3cad1",
      linecolor: "#9aa5af",
      separatethousands: true,
      exponentformat: "none",
      fixedrange: TOUCH,
      ...(given.type === "log" && { dtick: "D2", minorloglabels: "complete" }),
      ...(given.type === "date" && { tickformat: "%-d %b<br>%Y", hoverformat: "%-d %b %Y", nticks: 6 }),
      ...structuredClone(given),
    };
  }

  function rules(spec) {
    const shapes = [];
    const annotations = [];
    spec.marks.forEach(({ axis: along, at, text, at_start: atStart }, index) => {
      const across = along === "x" ? "y" : "x";
      const frame = { [`${along}ref`]: along, [`${across}ref`]: "paper" };
      const ends = { [`${along}0`]: at, [`${along}1`]: at, [`${across}0`]: 0, [`${across}1`]: 1 };
      shapes.push({ type: "line", ...frame, ...ends, line: { color: INK, width: 1, dash: "dash" } });
      const earlier = spec.marks.slice(0, index).filter((mark) => mark.axis === along).length;
      const position = spec[along].type === "log" ? Math.log10(at) : at;
      const place =
        along === "x"
          ? { x: position, y: 1, yanchor: "bottom", yshift: -16 * earlier }
          : { y: position, x: atStart ? 0 : 1, xanchor: atStart ? "left" : "right", yanchor: "top", yshift: -1 };
      if (text) annotations.push({ ...frame, ...place, text, showarrow: false, bgcolor: "#ffffffcc", font: { size: 11 } });
    });
    if (spec.shade_from) {
      const area = { x0: spec.shade_from, x1: 2 * Math.max(spec.shade_from, spec.x.range[1]), yref: "paper", y0: 0, y1: 1, layer: "below" };
      shapes.push({ type: "rect", ...area, fillcolor: "#1d273012", line: { width: 0 } });
    }
    return { shapes, annotations };
  }

  function layout(spec, traces, width) {
    const narrow = width < NARROW_PX;
    const yaxis = axis(spec.y, 36);
    if (yaxis.type === "category") {
      const names = [...new Set(traces.flatMap((trace) => trace.y))];
      Object.assign(yaxis, { tickvals: names, ticktext: names, autorange: "reversed" });
    }
    if (yaxis.ticktext) {
      yaxis.ticktext = yaxis.ticktext.map((name) => wrapped(name, narrow ? 20 : 44));
      yaxis.tickfont = { size: narrow ? 9 : 11 };
      yaxis.ticklabelstandoff = 4;
    }
    const xaxis = axis(spec.x, width / (yaxis.ticktext ? 12 : 8));
    if (xaxis.type === "date" && !spec.diagram) {
      // Over a few days, Plotly would put several ticks on one date.
      const dates = traces[0].x.map(Date.parse);
      if (dates.at(-1) - dates[0] < 6 * DAY_MS) xaxis.dtick = DAY_MS;
    }
    return {
      width,
      height: spec.height ?? (narrow ? 270 : 320),
      font: FONT,
      margin: { l: 10, r: 12, t: 22, b: 10 },
      showlegend: false,
      hovermode: "closest",
      hoverlabel: { bgcolor: "#fff", bordercolor: "#9aa5af", font: FONT, align: "left" },
      dragmode: TOUCH ? false : "zoom",
      bargap: 0.2,
      barmode: spec.overlay ? "overlay" : "group",
      xaxis,
      yaxis,
      ...rules(spec),
    };
  }

  function swatch(trace) {
    const area = trace.fillcolor ?? (trace.type === "bar" && trace.marker.color);
    let shape;
    if (area) shape = `<rect y="1" width="22" height="10" fill="${area}"/>`;
    else if (trace.mode === "lines") {
      const { color, width, dash } = trace.line;
      shape = `<path d="M0 6H22" stroke="${color}" stroke-width="${width}" stroke-dasharray="${DASHES[dash] ?? ""}"/>`;
    } else {
      const { color, size, opacity = 1, symbol = "" } = trace.marker;
      const paint = `stroke="${color}" opacity="${opacity}" fill="${symbol.endsWith("open") ? "none" : color}"`;
      if (symbol.startsWith("diamond")) shape = `<path d="M11 1l5 5-5 5-5-5z" ${paint}/>`;
      else if (symbol.startsWith("square")) shape = `<path d="M7 2h8v8H7z" ${paint}/>`;
      else shape = `<circle cx="11" cy="6" r="${Math.min(size / 2, 5)}" ${paint}/>`;
    }
    return `<svg width="22" height="12" aria-hidden="true">${shape}</svg>`;
  }

  // A legend in the page wraps on a phone and in print, where Plotly's own covers the chart.
  function legend(traces, redraw) {
    const box = document.createElement("div");
    box.className = "legend";
    for (const name of new Set(traces.map((trace) => trace.name).filter(Boolean))) {
      const named = traces.filter((trace) => trace.name === name);
      const button = box.appendChild(document.createElement("button"));
      button.innerHTML = swatch(named.at(-1));
      button.append(unescaped(name));
      button.ariaPressed = "true";
      button.addEventListener("click", () => {
        const visible = button.ariaPressed !== "true";
        button.ariaPressed = String(visible);
        for (const trace of named) trace.visible = visible;
        redraw();
      });
    }
    return box;
  }

  // Sets a chart up, and returns the function that draws it if it is in sight at a new width.
  function prepare(chart) {
    const spec = JSON.parse(chart.nextElementSibling.textContent);
    const diagram = spec.diagram && timeDistance(chart, spec, chart.clientWidth > NARROW_PX, draw);
    const traces = diagram?.traces ?? spec.traces.map((trace) => finished(trace, spec));
    let width = 0;
    function draw() {
      width = chart.clientWidth;
      diagram?.beforeDrawing();
      Plotly.react(chart, [...traces], layout(spec, traces, width), CONFIG);
    }
    if (traces.length > 1) chart.after(legend(traces, draw));
    return () => !chart.closest("details:not([open])") && chart.clientWidth !== width && draw();
  }

  const charts = [...document.querySelectorAll(".chart")].map(prepare);
  const drawAll = () => charts.forEach((fit) => fit());

  // One chart at a time, so that the page can be read and scrolled meanwhile.
  async function drawInTurn() {
    for (const fit of charts) {
      fit();
      await new Promise((resume) => setTimeout(resume));
    }
    document.body.dataset.drawn = "true";
  }

  for (const [event, printing] of [["beforeprint", true], ["afterprint", false]]) {
    addEventListener(event, () => {
      document.body.classList.toggle("printing", printing);
      drawAll();
    });
  }
  addEventListener("toggle", drawInTurn, { capture: true });
  let resizing;
  addEventListener("resize", () => {
    clearTimeout(resizing);
    resizing = setTimeout(drawInTurn, 150);
  });
  drawInTurn();
}
