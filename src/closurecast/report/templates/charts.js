// A small SVG chart. Labels go in as text nodes, never as markup.
const WIDTH = 360, HEIGHT = 250, LEFT = 58, RIGHT = 350, TOP = 20, BOTTOM = 208;

function svgNode(parent, tag, attributes = {}, text = "") {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return parent.appendChild(node);
}

function roundTicks(low, high, smallest = 0, most = 5) {
  const rough = (high - low) / most;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = Math.max(smallest, power * [1, 2, 5, 10].find((size) => size * power >= rough));
  const ticks = [];
  for (let count = Math.ceil(low / step); count * step <= high; count++) {
    ticks.push(Number((count * step).toPrecision(10)));
  }
  return ticks;
}

class Chart {
  // `x` has a range, ticks as [value, text] pairs and a label; `y` has the values to hold.
  constructor(holder, description, x, y) {
    const known = y.values.filter(Number.isFinite);
    const margin = 0.05 * (Math.max(...known) - Math.min(...known)) || 0.1;
    const low = y.fromZero ? 0 : Math.min(...known) - margin;
    const high = Math.max(...known) + margin;
    this.x = (value) => LEFT + ((RIGHT - LEFT) * (value - x.range[0])) / (x.range[1] - x.range[0]);
    this.y = (value) => BOTTOM - ((BOTTOM - TOP) * (value - low)) / (high - low);

    holder.replaceChildren();
    const frame = { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": description };
    this.svg = svgNode(holder, "svg", frame);
    for (const tick of roundTicks(low, high, y.fromZero ? 1 : 0)) {
      this.horizontal(tick, "grid");
      const text = tick.toLocaleString("en", { notation: "compact", maximumFractionDigits: 3 });
      this.text(text, { x: LEFT - 6, y: this.y(tick) + 4, "text-anchor": "end" });
    }
    for (const [tick, text] of x.ticks) this.text(text, { x: this.x(tick), y: BOTTOM + 17 });
    this.text(x.label, { x: (LEFT + RIGHT) / 2, y: HEIGHT - 6 });
    this.text(y.label, { transform: `translate(12 ${(TOP + BOTTOM) / 2}) rotate(-90)` });
  }

  text(content, attributes) {
    return svgNode(this.svg, "text", { "text-anchor": "middle", ...attributes }, content);
  }

  horizontal(value, style = "rule") {
    svgNode(this.svg, "path", { d: `M${LEFT} ${this.y(value)}H${RIGHT}`, class: style });
  }

  vertical(value, style = "rule") {
    svgNode(this.svg, "path", { d: `M${this.x(value)} ${TOP}V${BOTTOM}`, class: style });
  }

  // An unknown value breaks the line.
  line(xs, ys, style = "") {
    const known = (i) => Number.isFinite(ys[i]);
    const step = (x, i) => (known(i) ? `${known(i - 1) ? "L" : "M"}${this.x(x)} ${this.y(ys[i])}` : "");
    svgNode(this.svg, "path", { d: xs.map(step).join(""), class: style });
  }

  band(xs, lower, upper, style = "") {
    const edge = (ys) => xs.flatMap((x, i) => (ys[i] === null ? [] : `${this.x(x)} ${this.y(ys[i])}`));
    const outline = [...edge(upper), ...edge(lower).reverse()];
    if (outline.length) svgNode(this.svg, "path", { d: `M${outline.join("L")}Z`, class: `band ${style}` });
  }

  dot(x, y) {
    svgNode(this.svg, "circle", { cx: this.x(x), cy: this.y(y), r: 4.5 });
  }

  hatch(from, to) {
    if (!this.svg.querySelector("pattern")) {
      const tile = { width: 7, height: 7, patternUnits: "userSpaceOnUse", patternTransform: "rotate(45)" };
      const pattern = svgNode(this.svg, "pattern", { id: "hatch", ...tile });
      svgNode(pattern, "rect", { width: 1.5, height: 7, fill: "#c3cad1" });
    }
    const [x, width] = [this.x(from), this.x(to) - this.x(from)];
    svgNode(this.svg, "rect", { x, width, y: TOP, height: BOTTOM - TOP, fill: "url(#hatch)" });
  }

  marker(x, symbol, tooltip) {
    this.vertical(x, "grid");
    svgNode(this.text(symbol, { x: this.x(x), y: TOP - 5, class: "order" }), "title", {}, tooltip);
  }
}
