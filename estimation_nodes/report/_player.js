// Steps a viewer through frames, at the pace of the recording or a multiple of it.
const SPEEDS = [0.25, 1, 4, 16, 64];
const USUAL_LENGTH = 240;  // s that a whole recording takes to play, at most, to begin with
const LONGEST_WAIT = 2;  // s on one frame, so that a gap in the recording does not look like a hang

class Player {
  // `focus` gives the place to follow in a frame, if there is one; `near` is the height in metres
  // of the view that follows; `paint` draws a frame.
  constructor(times, { focus, near, paint }) {
    const plan = document.getElementById("player");
    Object.assign(this, { times, near, frame: 0, request: null, isFollowing: false });
    this.view = new Viewer(plan);
    this.button = element("button", { onclick: () => this.play(this.request === null) }, "Play");
    this.slider = element("input", {
      type: "range", min: 0, max: times.length - 1, ariaLabel: "Time",
      oninput: () => this.show(Number(this.slider.value)),
    });
    this.clock = element("output");
    this.speed = element("select", { ariaLabel: "Speed" },
      ...SPEEDS.map((speed) => element("option", { value: speed }, `${speed}×`)));
    this.speed.value = SPEEDS.find((speed) => speed >= 1 && times.at(-1) / speed <= USUAL_LENGTH)
      ?? SPEEDS.at(-1);
    this.follower = element("button", {
      title: "Keep the robot in the middle", ariaPressed: "false",
      onclick: () => this.follow(!this.isFollowing),
    }, "Follow");
    this.view.tools.prepend(this.follower);
    plan.querySelector(".scene").after(
      element("div", { className: "controls" }, this.button, this.slider, this.clock, this.speed));
    this.view.onleave = () => this.setFollowing(false);
    this.view.overlay = () => paint(this.frame);
    this.view.beforeDraw = () => {
      if (this.isFollowing) this.view.centre = focus(this.frame) ?? this.view.centre;
    };
  }

  show(frame) {
    this.slider.value = this.frame = frame;
    this.clock.textContent = `${this.times[frame].toFixed(1)} of ${this.times.at(-1).toFixed(1)} s`;
    this.view.draw();
  }

  setFollowing(isFollowing) {
    this.isFollowing = isFollowing;
    this.follower.ariaPressed = String(isFollowing);
  }

  follow(isFollowing) {
    const { view } = this;
    this.setFollowing(isFollowing);
    if (isFollowing) view.pixel = Math.min(view.unitsInPixel, this.near * PER_METRE / view.size[1]);
    view.draw();
  }

  // The frames of the last `seconds`, up to and with this one.
  recent(frame, seconds) {
    const frames = [frame];
    const isRecent = (time) => time <= this.times[frame] && time >= this.times[frame] - seconds;
    while (isRecent(this.times[frames[0] - 1])) frames.unshift(frames[0] - 1);
    return frames;
  }

  play(isPlaying) {
    cancelAnimationFrame(this.request);
    this.request = null;
    this.button.textContent = isPlaying ? "Pause" : "Play";
    if (!isPlaying) return;
    const last = this.times.length - 1;
    if (this.frame === last) this.show(0);
    let before = null, owed = 0;
    const tick = (now) => {
      // A hidden tab gets no ticks, and must not leap ahead on its return.
      owed += Math.min((now - (before ?? now)) / 1000, 0.5);
      before = now;
      let { frame } = this;
      for (; frame < last && owed >= this.wait(frame); frame++) owed -= this.wait(frame);
      if (frame !== this.frame) this.show(frame);
      if (frame === last) this.play(false);
      else this.request = requestAnimationFrame(tick);
    };
    this.request = requestAnimationFrame(tick);
  }

  wait(frame) {
    const gap = Math.max(this.times[frame + 1] - this.times[frame], 0);
    return Math.min(gap / this.speed.value, LONGEST_WAIT);
  }
}
