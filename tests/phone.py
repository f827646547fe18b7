"""A page in Chromium that stands in for a phone. Samples are in the web's units and signs."""

import re
import time
from contextlib import suppress

import numpy as np

ANDROID = "Mozilla/5.0 (Linux; Android 10; K) AppleWebKit/537.36 Chrome/140.0 Mobile Safari/537.36"
IPHONE = "Mozilla/5.0 (iPhone; CPU iPhone OS 18_0 like Mac OS X) AppleWebKit/605.1.15 Safari/604.1"
IPAD = "Mozilla/5.0 (Macintosh; Intel Mac OS X 10_15_7) AppleWebKit/605.1.15 Safari/605.1.15"
# Resolves to loopback, but a browser does not count it as secure.
INSECURE_HOST = "phone.test"

# Stamps each prediction with the event that led to it, and can hold real events back. Taps get
# their times from a counter, so that a busy machine does not part a double tap.
_COLLECT = """
window.seen = [];
window.held = false;
window.tapped = 0;
addEventListener("click", (event) => {
  Object.defineProperty(event, "timeStamp", {value: (tapped += 150)});
}, {capture: true});
addEventListener("devicemotion", (event) => {
  if (held) return event.stopImmediatePropagation();
  window.latest = event.timeStamp / 1000;
  window.earliest ??= latest;
}, {capture: true});
addEventListener("activity", ({detail}) => seen.push({...detail, at: latest - earliest}));
"""
# As in Safari: nothing until permission is given, which is asked for only during a tap.
_SAFARI = """
window.blocked = true;
Object.defineProperty(navigator, "maxTouchPoints", {value: 5});
DeviceMotionEvent.requestPermission = async () => {
  if (!["click", "submit"].includes(window.event?.type)) throw new Error("Needs a user gesture");
  window.blocked = "ANSWER" !== "granted";
  return "ANSWER";
};
"""
_DISPATCH = """rows => {
  for (const [seconds, x, y, z, alpha, beta, gamma] of window.blocked ? [] : rows) {
    const event = new DeviceMotionEvent("devicemotion", {
      accelerationIncludingGravity: {x, y, z},
      acceleration: {x, y, z: z - window.upwards},
      rotationRate: {alpha, beta, gamma},
    });
    dispatchEvent(Object.defineProperty(event, "timeStamp", {value: 1000 * seconds}));
  }
}"""

_RESTORE = """async ({name, version, stores}) => {
  const done = (request) => new Promise((resolve) => (request.onsuccess = resolve));
  await done(indexedDB.deleteDatabase(name));
  const request = indexedDB.open(name, version);
  request.onupgradeneeded = () => {
    for (const [title, {keyPath, keys, values}] of Object.entries(stores)) {
      const store = request.result.createObjectStore(title, {keyPath});
      values.forEach((value, index) => store.put(value, keyPath ? undefined : keys[index]));
    }
  };
  await done(request);
  request.result.close();
}"""


class Phone:
    def __init__(self, browser, url, agent=ANDROID, permission="granted", script="", context=None):
        self.context = context or browser.new_context(
            user_agent=agent,
            viewport={"width": 390, "height": 844},
            has_touch=True,
            timezone_id="America/St_Johns",
        )
        self.context.set_default_timeout(60_000)
        self.page = self.context.new_page()
        self.errors, self.requests = [], []
        self.page.on("pageerror", lambda error: self.errors.append(error))
        self.page.on("request", lambda request: self.requests.append(request))
        self.sign = 1 if agent == ANDROID else -1
        safari = "" if agent == ANDROID else _SAFARI.replace("ANSWER", permission)
        self.page.add_init_script(f"{_COLLECT} upwards = {self.sign * 9.80665}; {safari} {script}")
        self.devtools = self.context.new_cdp_session(self.page)
        self.page.goto(url)

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=isinstance(name, str)).first

    def tap(self, name):
        self.page.evaluate("tapped += 1000")  # Long enough after the last to be no double tap.
        self.button(name).tap()

    def double_tap(self, name):
        """The second tap lands on whatever has come under the finger."""
        self.page.evaluate("tapped += 1000")
        self.button(name).scroll_into_view_if_needed()
        box = self.button(name).bounding_box()
        for _ in range(2):
            self.page.touchscreen.tap(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)

    def wait_for(self, text):
        self.page.get_by_text(text).first.wait_for()

    def start(self):
        self.tap("Start")
        self.page.locator("#listen.running").wait_for()

    def start_recording(self, subject, label, countdown="none"):
        self.page.get_by_label("Time to put the phone away").select_option(label=countdown)
        self.page.get_by_label("Your name").fill(subject)
        self.page.get_by_label("Activity", exact=True).fill(label)
        self.tap("Start recording")
        self.wait_for("Stop recording")

    def stop_recording(self):
        from playwright.sync_api import TimeoutError as BrowserTimeout

        # "Yes, stop" hides again after a few seconds, which a busy machine can miss.
        for _ in range(5):
            self.tap("Stop recording")
            with suppress(BrowserTimeout):
                self.page.get_by_role("button", name="Yes, stop").tap(timeout=10_000)
                break
        self.page.locator("#running").wait_for(state="hidden")

    def record(self, subject, label, seconds, samples):
        self.start_recording(subject, label)
        self.dispatch(seconds, samples)
        self.stop_recording()

    def rows(self, count):
        # A recording gets its buttons once the list knows that it has ended.
        is_settled = """count => recordings.children.length === count &&
          [...recordings.children].every((row) => row.querySelector("button"))"""
        self.page.wait_for_function(is_settled, arg=count)
        return self.page.locator("#recordings li > div").all_inner_texts()

    def is_in_view(self, selector):
        box, screen = self.page.locator(selector).first.bounding_box(), self.page.viewport_size
        return box["y"] > -1 and box["y"] + box["height"] < screen["height"] + 1

    def save(self, button=re.compile("new recording"), *, to):
        with self.page.expect_download() as download:
            self.tap(button)
        download.value.save_as(path := to / download.value.suggested_filename)
        return path

    def save_one(self, label, folder):
        self.page.evaluate("tapped += 1000")
        with self.page.expect_download() as download:
            self.page.locator("#recordings li", has_text=label).get_by_text(
                "Save", exact=True
            ).tap()
        download.value.save_as(path := folder / download.value.suggested_filename)
        return path

    def restore(self, database):
        """Opens the page again, with this in the browser's database."""
        address = self.page.url
        self.page.goto(f"{address}style.css")
        self.page.evaluate(_RESTORE, database)
        self.page.goto(address)

    def dispatch(self, seconds, samples):
        """Fires synthetic events all at once, with the signs that this browser would give."""
        signed = samples * np.repeat([self.sign, 1], 3)[: samples.shape[1]]
        self.page.evaluate(_DISPATCH, np.column_stack([seconds, signed]).tolist())

    def predictions(self, at_least=0):
        self.page.wait_for_function("count => seen.length >= count", arg=at_least)
        return self.page.evaluate("seen")

    def fit_sensors(self, gyroscope=True):
        """Makes Chromium fire real events, from virtual sensors."""
        sensors = {"accelerometer": True, "linear-acceleration": True, "gyroscope": gyroscope}
        for sensor, available in sensors.items():
            settings = {"enabled": True, "type": sensor, "metadata": {"available": available}}
            self.devtools.send("Emulation.setSensorOverrideEnabled", settings)
            if available:
                self._read(sensor, (0, 0, 9.8 * (sensor == "accelerometer")))

    def _read(self, sensor, vector):
        reading = {"xyz": dict(zip("xyz", map(float, vector), strict=True))}
        self.devtools.send(
            "Emulation.setSensorOverrideReadings", {"type": sensor, "reading": reading}
        )

    def replay(self, samples, rate):
        """Moves the virtual sensors in real time."""
        self.page.evaluate("held = false")
        began = time.time()
        while (index := int((time.time() - began) * rate)) < len(samples):
            self._read("accelerometer", samples[index, :3])
            self._read("gyroscope", np.radians(samples[index, 3:]))
            time.sleep(max(0, began + (index + 1) / rate - time.time()))
