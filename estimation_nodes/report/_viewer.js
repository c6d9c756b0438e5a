// Lets a plan be panned and zoomed, and lays a canvas over it for the axes and for what moves.
// Places are in the plan's units: millimetres from its centre, with y downwards.
const PER_METRE = 1000;
const NEAREST = 0.5, FARTHEST = 1e7;  // units in a pixel

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function roundStep(least) {
  const decade = 10 ** Math.floor(Math.log10(least));
  return decade * [1, 2, 5, 10].find((step) => step * decade >= least);
}

const tidy = (number) => String(Number(number.toPrecision(12)));

class Viewer {
  constructor(plan) {
    plan.viewer = this;
    this.plan = plan;
    this.stage = plan.querySelector(".stage");
    this.svg = plan.querySelector("svg");
    this.whole = [this.svg.viewBox.baseVal.width, this.svg.viewBox.baseVal.height];
    this.canvas = element("canvas", { tabIndex: 0, ariaLabel: "Arrows pan; plus and minus zoom" });
    this.pen = this.canvas.getContext("2d");
    this.scale = element("div", { className: "scale" });
    this.tools = element("div", { className: "tools" },
      element("button", { title: "Zoom in", onclick: () => this.zoom(1 / 1.6) }, "+"),
      element("button", { title: "Zoom out", onclick: () => this.zoom(1.6) }, "−"),
      element("button", { title: "Show everything", onclick: () => this.showAll() }, "All"));
    this.centre = [0, 0];
    this.pixel = null;  // while everything is shown, whatever the window's size
    this.overlay = () => {};
    this.onleave = () => {};  // the user has moved the view away
    this.svg.querySelector(".still").remove();
    this.stage.append(this.canvas, this.scale, this.tools);
    this.listen();
    this.draw();
  }

  get size() { return [this.stage.clientWidth || 1, this.stage.clientHeight || 1]; }

  get unitsInPixel() {
    return this.pixel ?? Math.max(...this.size.map((side, axis) => this.whole[axis] / side));
  }

  showAll() {
    this.onleave();
    [this.centre, this.pixel] = [[0, 0], null];
    this.draw();
  }

  // What is `offset` pixels from the middle stays where it is.
  zoom(factor, offset = [0, 0]) {
    const before = this.unitsInPixel;
    this.pixel = Math.min(Math.max(before * factor, NEAREST), FARTHEST);
    this.centre = this.centre.map((value, axis) => value + offset[axis] * (before - this.pixel));
    this.draw();
  }

  pan(...pixels) {
    this.onleave();
    this.pixel = this.unitsInPixel;
    this.centre = this.centre.map((value, axis) => value + pixels[axis] * this.pixel);
    this.draw();
  }

  listen() {
    const { canvas } = this;
    let held = null;
    canvas.onpointerdown = (event) => {
      held = [event.clientX, event.clientY];
      canvas.setPointerCapture(event.pointerId);
    };
    canvas.onpointermove = ({ clientX, clientY }) => {
      // A click that trembles is no drag.
      if (!held || Math.hypot(held[0] - clientX, held[1] - clientY) < 3) return;
      this.pan(held[0] - clientX, held[1] - clientY);
      held = [clientX, clientY];
    };
    canvas.onpointerup = canvas.onpointercancel = () => { held = null; };
    canvas.addEventListener("wheel", (event) => {
      // Until the picture is clicked, the wheel scrolls the page past it.
      if (document.activeElement !== canvas && !event.ctrlKey) return;
      event.preventDefault();
      const [width, height] = this.size;
      const turned = event.deltaY * (event.deltaMode ? 30 : 1);
      this.zoom(Math.exp(turned / 400), [event.offsetX - width / 2, event.offsetY - height / 2]);
    }, { passive: false });
    const keys = {
      "+": () => this.zoom(1 / 1.6), "-": () => this.zoom(1.6),
      ArrowLeft: () => this.pan(-60, 0), ArrowRight: () => this.pan(60, 0),
      ArrowUp: () => this.pan(0, -60), ArrowDown: () => this.pan(0, 60),
    };
    canvas.onkeydown = (event) => {
      if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      keys[event.key]();
    };
    for (const box of this.plan.querySelectorAll(".legend input")) {
      Object.assign(box, { disabled: false, checked: true });
      box.onchange = () => { this.svg.children[box.value].style.display = box.checked ? "" : "none"; };
    }
    new ResizeObserver(() => this.draw()).observe(this.stage);
  }

  draw() {
    const [width, height] = this.size, pixel = this.unitsInPixel, { canvas, pen } = this;
    this.beforeDraw?.();
    const [left, top] = [this.centre[0] - pixel * width / 2, this.centre[1] - pixel * height / 2];
    const box = [left, top, pixel * width, pixel * height].join(" ");
    if (box !== this.svg.getAttribute("viewBox")) {
      this.svg.setAttribute("viewBox", box);
      this.svg.style.setProperty("--pixel", `${pixel}px`);
    }
    this.place = (x, y) => [(x - left) / pixel, (y - top) / pixel];
    [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
    pen.scale(devicePixelRatio, devicePixelRatio);
    Object.assign(pen, { font: "12px system-ui, sans-serif", lineJoin: "round", lineCap: "round" });
    const step = roundStep(70 * pixel / PER_METRE);
    this.scale.textContent = `${tidy(step)} m`;
    this.scale.style.width = `${step * PER_METRE / pixel}px`;
    this.drawGrid(step, left, top);
    this.overlay();
  }

  // Lines at round coordinates of the frame that the results are in.
  drawGrid(step, left, top) {
    const [width, height] = this.size, metres = this.unitsInPixel / PER_METRE, { pen } = this;
    const west = Number(this.plan.dataset.x) + left / PER_METRE;
    const north = Number(this.plan.dataset.y) - top / PER_METRE;
    const count = Math.max(width, height) * metres / step;
    for (let line = 0; line <= count; line++) {
      const [x, y] = [Math.ceil(west / step) + line, Math.floor(north / step) - line];
      const [across, down] = [(x * step - west) / metres, (north - y * step) / metres];
      pen.fillStyle = "#1d243016";
      pen.fillRect(Math.round(across), 0, 1, height);
      pen.fillRect(0, Math.round(down), width, 1);
      this.write(tidy(x * step), across + 3, height - 4, "#5b6575");
      if (down < height - 16) this.write(tidy(y * step), 3, down - 3, "#5b6575");
    }
  }

  // In pixels, with a halo that sets it off from whatever lies behind.
  write(text, x, y, colour) {
    Object.assign(this.pen, { fillStyle: colour, strokeStyle: "#fffd", lineWidth: 3 });
    this.pen.strokeText(text, x, y);
    this.pen.fillText(text, x, y);
  }

  line(places, colour, width, opacity = 1) {
    const { pen } = this;
    pen.beginPath();
    for (const place of places) pen.lineTo(...this.place(...place));
    Object.assign(pen, { strokeStyle: colour, lineWidth: width, globalAlpha: opacity });
    pen.stroke();
    pen.globalAlpha = 1;
  }

  // The radius is in pixels.
  disc(place, radius, fill, edge) {
    const { pen } = this;
    pen.beginPath();
    pen.arc(...this.place(...place), radius, 0, 2 * Math.PI);
    Object.assign(pen, { fillStyle: fill, strokeStyle: edge, lineWidth: 1.5 });
    pen.fill();
    pen.stroke();
  }
}

function viewPlans() {
  for (const plan of document.querySelectorAll(".plan:not(#player)")) {
    if (!plan.viewer) new Viewer(plan);
  }
}
