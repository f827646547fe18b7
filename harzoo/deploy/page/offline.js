// Keeping a copy of the page, so that it opens with no network.

import { byId, explain } from "./dom.js";

export const FOLDER = new URL("./", location.href);
const CACHE = `harzoo ${FOLDER}`;
const INDEX = "index.html";

/**
 * The host's page, if it is still this one.
 * @param {string} version
 */
async function hostedPage(version) {
  const response = await fetch(location.href, { cache: "no-cache" }).catch(() => undefined);
  if (!response?.ok) return;
  if ((await response.clone().text()).includes(version)) return response;
  explain("update", "There is a newer page. Reload to take it; your recordings stay.");
}

/**
 * @param {{version: string, files: string[]}} settings
 * @param {Promise<Map<string, Blob> | undefined>} model Its files, once they have proved sound.
 */
async function keep({ version, files }, model) {
  await navigator.serviceWorker.register("offline-worker.js");
  const cache = await caches.open(CACHE);
  const lacks = async (/** @type {string} */ url) => !(await cache.match(url));
  const index = await hostedPage(version);
  // A copy that has its model stays until this page has its own.
  const hasEarlierModel = !!(await cache.match("model.tflite", { ignoreSearch: true }));
  if (index) {
    for (const file of files) if (await lacks(file)) await cache.add(file);
    if (!hasEarlierModel) await cache.put(INDEX, index.clone());
  }
  const loaded = await model;
  if (index && loaded) {
    for (const [url, blob] of loaded) if (await lacks(url)) await cache.put(url, new Response(blob));
    // The page comes last, so that the copy never names a file that is not there.
    await cache.put(INDEX, index);
    const wanted = [INDEX, ...files, ...loaded.keys()].map((url) => new URL(url, FOLDER).href);
    for (const { url } of await cache.keys()) if (!wanted.includes(url)) await cache.delete(url);
  }
  await navigator.serviceWorker.ready;
  if ((await (await cache.match(INDEX))?.text())?.includes(version)) {
    return loaded ? "Works offline." : "The recorder works offline.";
  }
  if (!hasEarlierModel) throw new Error("No copy");
  if (!loaded) byId("earlier", HTMLAnchorElement).hidden = false;
  return "With no network, the earlier page opens.";
}

/**
 * @param {{version: string, files: string[]}} settings
 * @param {Promise<Map<string, Blob> | undefined>} model
 */
export async function setUpOffline(settings, model) {
  // After the link to the earlier page, a reload should try the new one again.
  if (location.search === "?earlier") history.replaceState(null, "", location.pathname);
  document.addEventListener("visibilitychange", () => {
    if (!document.hidden) hostedPage(settings.version).catch(() => {});
  });
  const state = await keep(settings, model).catch(() => "Needs the network to open.");
  byId("offline", HTMLElement).textContent = state;
}
