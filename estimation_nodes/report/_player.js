// Draws one scan and its tracks. `data` comes from the page; lengths are centimetres.
const canvas = document.createElement("canvas");
const button = Object.assign(document.createElement("button"), { textContent: "Play" });
const slider = Object.assign(document.createElement("input"), {
  type: "range", min: 0, max: data.frames.length - 1, value: data.frames.length >> 1,
});
const clock = document.createElement("output");
const controls = document.createElement("p");
const scale = Math.min(1040 / data.size[0], 700 / data.size[1]);
const pen = canvas.getContext("2d");
let timer = null;

[canvas.width, canvas.height] = data.size.map((side) => Math.ceil(side * scale));
canvas.style.cssText = "max-width: 100%; border: 1px solid #dde1e7";
slider.style.cssText = "width: 70%; margin: 0 1rem; vertical-align: middle";
slider.setAttribute("aria-label", "scan");
controls.append(button, slider, clock);
document.currentScript.before(controls, canvas);

const place = (x, y) => [x * scale, canvas.height - y * scale];

function eachPoint(flat, action) {
  for (let i = 0; i < flat.length; i += 2) action(...place(flat[i], flat[i + 1]));
}

function stroke(flat, width, opacity) {
  pen.beginPath();
  eachPoint(flat, (x, y) => pen.lineTo(x, y));
  pen.closePath();
  Object.assign(pen, { lineWidth: width, globalAlpha: opacity, lineJoin: "round" });
  pen.stroke();
}

function draw() {
  const frame = data.frames[slider.value];
  clock.textContent = `${frame.time.toFixed(2)} s`;
  pen.clearRect(0, 0, canvas.width, canvas.height);
  Object.assign(pen, { fillStyle: "#1d2430", globalAlpha: 1, font: "13px sans-serif" });
  eachPoint(frame.points, (x, y) => pen.fillRect(x - 1, y - 1, 2, 2));
  eachPoint(frame.laser, (x, y) => pen.fillText("▲", x - 6, y + 5));
  for (const { id, moving, percent, centre, velocity, outline, band } of frame.tracks) {
    pen.strokeStyle = pen.fillStyle = moving ? `hsl(${(id * 222.5) % 360} 80% 42%)` : "#8a93a1";
    stroke(outline, Math.max(band[0] * scale, 1), 0.15);
    stroke(outline, 1.5, 1);
    if (moving) stroke([...centre, centre[0] + velocity[0], centre[1] + velocity[1]], 1.5, 1);
    eachPoint(centre, (x, y) => pen.fillText(`${id}: ${percent} %`, x + 12, y - 12));
  }
}

slider.oninput = draw;
button.onclick = () => {
  clearInterval(timer);
  timer = timer ? null : setInterval(() => {
    slider.value = (Number(slider.value) + 1) % data.frames.length;
    draw();
  }, 80);
  button.textContent = timer ? "Pause" : "Play";
};
draw();
