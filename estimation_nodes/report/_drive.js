// Plays a drive: the pose that the robot had at each moment, with its recent way.
function playDrive({ time, place, yaw, deviation, known, lost }) {
  const RED = "#d81b3c", GREY = "#5b6575", TRAIL = 20, NEAR = 10;
  const readout = element("div", { className: "readout" });
  const player = new Player(time, {
    focus: (frame) => (known[frame] ? place[frame] : null), near: NEAR, paint,
  });
  const { view } = player;
  view.stage.append(readout);
  player.show(time.length - 1);

  function paint(frame) {
    readout.textContent = known[frame] ? describe(frame) : "Searching: no pose";
    if (!known[frame]) return;
    const colour = lost[frame] ? GREY : RED, recent = player.recent(frame, TRAIL);
    const unbroken = recent.slice(recent.map((index) => known[index]).lastIndexOf(0) + 1);
    view.line(unbroken.map((index) => place[index]), colour, 2.5);
    if (deviation[frame] > 0) {
      const radius = 2 * deviation[frame] * PER_METRE / view.unitsInPixel;
      view.disc(place[frame], radius, `${colour}22`, colour);
    }
    const { pen } = view;
    pen.save();
    pen.translate(...view.place(...place[frame]));
    pen.rotate(-yaw[frame]);
    const arrow = new Path2D("M12 0L-8 8L-4 0L-8 -8Z");
    Object.assign(pen, { fillStyle: colour, strokeStyle: "#fff", lineWidth: 3 });
    pen.stroke(arrow);
    pen.fill(arrow);
    pen.restore();
  }

  function describe(frame) {
    const x = Number(view.plan.dataset.x) + place[frame][0] / PER_METRE;
    const y = Number(view.plan.dataset.y) - place[frame][1] / PER_METRE;
    const heading = Math.atan2(Math.sin(yaw[frame]), Math.cos(yaw[frame])) * 180 / Math.PI;
    const spread = deviation[frame] < 0 ? "" : `, σ ${deviation[frame].toFixed(2)} m`;
    return `${lost[frame] ? "Lost; by odometry: " : ""}x ${x.toFixed(2)} m, y ${y.toFixed(2)} m, `
      + `heading ${Math.round(heading)}°${spread}`;
  }
}
