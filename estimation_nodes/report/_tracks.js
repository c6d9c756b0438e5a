// Plays scans with their tracks, and ties the table of tracks to the picture.
// A scan's points and a track's outline come as steps in centimetres, from the laser and the centre.
function playTracks({ frames, listed, start, near, follows }) {
  const INK = "#1d2430", GREY = "#6b7482", TRAIL = 5, PER_STEP = 10;
  const colourOf = (id) => `hsl(${(id * 222.5) % 360},80%,40%)`;
  const trackIn = (frame, id) => frames[frame].tracks.find((track) => track.id === id);
  const present = element("table");
  let chosen = null;
  const player = new Player(frames.map((frame) => frame.time), {
    focus: (frame) => (chosen === null ? frames[frame].laser : trackIn(frame, chosen)?.centre),
    near, paint,
  });
  const { view } = player;
  view.stage.after(element("div", { className: "present" }, present));
  player.follower.addEventListener("click", () => { choose(null); view.draw(); });
  const rows = [...document.querySelectorAll("#tracks tr")].slice(1);
  listed.forEach(({ id, frame, place }, index) => {
    const button = element("button", { title: "Show this track" }, String(id));
    button.style.borderLeftColor = colourOf(id);
    button.onclick = () => {
      choose(id);
      view.centre = place;
      player.show(frame);
      player.follow(true);
      view.plan.scrollIntoView({ block: "nearest" });
    };
    rows[index].cells[0].replaceChildren(button);
  });
  player.show(start);
  player.follow(follows);

  function choose(id) {
    chosen = id;
    rows.forEach((row, index) => row.classList.toggle("chosen", listed[index].id === id));
  }

  function unpacked(steps, [x, y]) {
    const places = [];
    for (let i = 0; i < steps.length; i += 2) {
      places.push([x += PER_STEP * steps[i], y += PER_STEP * steps[i + 1]]);
    }
    return places;
  }

  function paint(frame) {
    const { laser, points, tracks } = frames[frame], { pen } = view;
    const scan = unpacked(points, laser).map((place) => view.place(...place));
    pen.fillStyle = INK;
    for (const [x, y] of scan) pen.fillRect(x - 1.25, y - 1.25, 2.5, 2.5);
    view.disc(laser, 6, "#fff", INK);
    view.disc(laser, 2, INK, INK);
    const recent = player.recent(frame, TRAIL);
    for (const track of tracks) paintTrack(track, recent);
    list(tracks, laser);
  }

  function paintTrack({ id, moving, centre, velocity, outline, band }, recent) {
    const colour = moving ? colourOf(id) : GREY, pixel = view.unitsInPixel;
    const edge = unpacked(outline, centre);
    edge.push(...edge.slice(0, 1));
    const way = recent.map((frame) => trackIn(frame, id)?.centre).filter(Boolean);
    if (id === chosen) view.disc(centre, 22, "#d98a0033", "#d98a00");
    view.line(way, colour, 2.5, 0.6);
    view.line(edge, colour, Math.max(band / pixel, 8), 0.2);
    view.line(edge, colour, 2);
    if (moving) view.line([centre, centre.map((value, axis) => value + velocity[axis])], colour, 2);
    const [x, y] = view.place(...centre);
    view.pen.font = "bold 13px system-ui, sans-serif";
    view.write(String(id), x + 11, y - 11, colour);
  }

  function list(tracks, laser) {
    const row = (tag, cells) => element("tr", {}, ...cells.map((cell) => element(tag, {}, cell)));
    const metres = (x, y) => (Math.hypot(x, y) / PER_METRE).toFixed(1);
    present.replaceChildren(
      element("caption", {}, tracks.length ? "In this scan" : "No confident track in this scan"),
      ...(tracks.length ? [row("th", ["Id", "Range", "Speed", "Conf."])] : []),
      ...tracks.map(({ id, moving, centre, velocity, percent }) => {
        const range = metres(centre[0] - laser[0], centre[1] - laser[1]);
        const name = element("b", {}, String(id));
        name.style.color = moving ? colourOf(id) : GREY;
        return row("td", [name, `${range} m`, `${metres(...velocity)} m/s`, `${percent} %`]);
      }));
  }
}
