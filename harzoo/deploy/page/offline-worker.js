// The service worker: answers from the cache that offline.js fills.

const worker = /** @type {any} */ (self);
const FOLDER = new URL("./", location.href).href;
const INDEX = `${FOLDER}index.html`;
// With a weak signal, a request neither arrives nor fails.
const PATIENCE_MS = 4000;

/** @param {RequestInfo} request */
function kept(request) {
  return caches.match(request, { cacheName: `harzoo ${FOLDER}`, ignoreVary: true });
}

/**
 * The host's page if it answers, so that a new export is taken at once.
 * @param {Request} request
 */
async function page(request) {
  const copy = await kept(INDEX);
  if (copy && request.url.endsWith("?earlier")) return copy;
  const fresh = fetch(request, { cache: "no-cache" });
  if (!copy) return fresh;
  const late = new Promise((resolve) => setTimeout(resolve, PATIENCE_MS, copy));
  return Promise.race([fresh.then((got) => (got.status < 400 ? got : copy)), late]).catch(() => copy);
}

worker.addEventListener("install", () => worker.skipWaiting());
worker.addEventListener("fetch", (/** @type {any} */ event) => {
  /** @type {Request} */
  const request = event.request;
  if ([FOLDER, INDEX].includes(request.url.split(/[?#]/)[0])) {
    if (request.mode === "navigate") event.respondWith(page(request));
  } else if (request.method === "GET") {
    // Every other address names its version, so a copy is never out of date.
    event.respondWith(kept(request).then((copy) => copy ?? fetch(request)));
  }
});
