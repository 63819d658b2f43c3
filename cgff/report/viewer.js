// The last frame on a canvas. A drag or an arrow key turns it, and the wheel, + or - zooms.
"use strict";
(() => {
  const canvas = document.getElementById("viewer");
  const pen = canvas.getContext("2d");
  const { box, unit, groups } = JSON.parse(canvas.dataset.scene);
  const beads = [];
  let turn = 0.5, tilt = 0.3, zoom = 1, due = false;

  function sprite(colour) {
    const ball = Object.assign(document.createElement("canvas"), { width: 48, height: 48 });
    const own = ball.getContext("2d");
    const shade = own.createRadialGradient(18, 17, 2, 24, 24, 24);
    [[0, "#fff9"], [0.45, "#fff0"], [0.55, "#0000"], [1, "#0008"]].forEach(
      ([at, tint]) => shade.addColorStop(at, tint));
    own.arc(24, 24, 24, 0, 2 * Math.PI);
    for (own.fillStyle of [colour, shade]) own.fill();
    return ball;
  }

  const switches = document.querySelectorAll("#viewer-groups input");
  groups.forEach(({ colour, points }, number) => {
    const bytes = new DataView(Uint8Array.from(atob(points), (c) => c.charCodeAt(0)).buffer);
    const ball = sprite(colour), shown = switches[number];
    for (let at = 0; at < bytes.byteLength; at += 6) {
      beads.push({ place: [0, 2, 4].map((n) => bytes.getInt16(at + n, true) * unit), ball, shown });
    }
    shown.addEventListener("change", draw);
  });

  function draw() {
    due = false;
    const size = canvas.width, reach = Math.max(...box.map((corner) => Math.hypot(...corner)));
    const scale = zoom * size / (2 * reach + 1), radius = 0.235 * scale;
    const [a, b, c, d] = [Math.cos(turn), Math.sin(turn), Math.cos(tilt), Math.sin(tilt)];
    const project = ([x, y, z]) => {
      const away = b * x + a * y;
      return [size / 2 + scale * (a * x - b * y), size / 2 - scale * (c * z + d * away), d * z - c * away];
    };
    pen.clearRect(0, 0, size, size);
    pen.strokeStyle = "#8c929c";
    pen.beginPath();
    box.forEach((corner, n) => [1, 2, 4].filter((bit) => !(n & bit)).forEach((bit) => {
      pen.moveTo(...project(corner));
      pen.lineTo(...project(box[n | bit]));
    }));
    pen.stroke();
    const seen = beads.filter((bead) => bead.shown.checked).map((bead) => [...project(bead.place), bead.ball]);
    for (const [x, y, , ball] of seen.sort((one, other) => one[2] - other[2])) {
      pen.drawImage(ball, x - radius, y - radius, 2 * radius, 2 * radius);
    }
  }

  function move(across, up, closer) {
    turn += across;
    tilt = Math.max(-Math.PI / 2, Math.min(Math.PI / 2, tilt + up));
    zoom = Math.max(0.5, Math.min(8, zoom * closer));
    if (!due) setTimeout(draw);
    due = true;
  }

  let last = null;
  canvas.addEventListener("pointerdown", (event) => { last = event; });
  addEventListener("pointerup", () => { last = null; });
  addEventListener("pointercancel", () => { last = null; });
  addEventListener("pointermove", (event) => {
    if (!last) return;
    move((event.clientX - last.clientX) / 120, (event.clientY - last.clientY) / 120, 1);
    last = event;
  });
  canvas.addEventListener("wheel", (event) => {
    if (document.activeElement !== canvas) return;  // Until it is clicked, the page scrolls.
    event.preventDefault();
    move(0, 0, event.deltaY < 0 ? 1.15 : 1 / 1.15);
  });
  const keys = {
    ArrowLeft: [-0.1, 0, 1], ArrowRight: [0.1, 0, 1], ArrowUp: [0, -0.1, 1], ArrowDown: [0, 0.1, 1],
    "+": [0, 0, 1.15], "-": [0, 0, 1 / 1.15],
  };
  canvas.addEventListener("keydown", (event) => {
    if (!keys[event.key]) return;
    event.preventDefault();
    move(...keys[event.key]);
  });
  canvas.closest("section").hidden = false;
  draw();
})();
