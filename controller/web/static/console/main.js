// The dispatcher console.

import { drawBoards } from "./boards.js";
import { drawBus } from "./bus.js";
import { desk, signals } from "./desk.js";
import { part } from "./dom.js";
import { drawHolds } from "./holds.js";
import { drawBanners, drawMasthead, drawTime } from "./masthead.js";
import { startPolling } from "./polling.js";
import { drawRoute } from "./route.js";
import { drawRoutes } from "./routes.js";
import { drawTrend } from "./trend.js";

const COUNTDOWN_MS = 250;
const PARTS = [drawTime, drawMasthead, drawTrend, drawRoutes, drawRoute, drawHolds, drawBoards, drawBus];

function redraw() {
  document.body.classList.toggle("out-of-contact", Boolean(desk.trouble));
  if (desk.overview || desk.trouble) drawBanners();
  if (desk.overview) for (const draw of PARTS) draw();
}

signals.addEventListener("redraw", redraw);
addEventListener("resize", redraw);
addEventListener("hashchange", () => part("route").scrollIntoView({ block: "nearest" }));
part("bus").addEventListener("close", () => part("bus").open || (desk.bus = null));
part("filter").addEventListener("input", redraw);
setInterval(() => {
  if (!desk.overview) return;
  drawTime();
  drawHolds();
}, COUNTDOWN_MS);
startPolling();
