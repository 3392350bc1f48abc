"""A reader of reports: headless Chromium, and what a person would do in it."""

import base64
import io
import json
import shutil

from matplotlib.image import imread
from selenium import webdriver
from selenium.webdriver import ActionChains
from selenium.webdriver.support.wait import WebDriverWait

DRIVER = shutil.which("chromedriver")
# No name resolves, so not even the browser's own services can reach out.
FLAGS = (
    "--headless",
    "--no-sandbox",
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--host-resolver-rules=MAP * ~NOTFOUND",
)


class Reader:
    def __init__(self, width=1400, height=1500):
        options = webdriver.ChromeOptions()
        if program := shutil.which("chromium"):
            options.binary_location = program
        for flag in (*FLAGS, f"--window-size={width},{height}"):
            options.add_argument(flag)
        options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
        self.browser = webdriver.Chrome(options, webdriver.ChromeService(DRIVER))

    def open(self, path):
        self.browser.get(path.as_uri())
        self.wait("return document.querySelector('[data-ready] .nsewdrag')")

    def wait(self, script):
        WebDriverWait(self.browser, 30, 0.05).until(lambda browser: browser.execute_script(script))
        self.settle()

    def settle(self):
        self.browser.execute_async_script(
            "requestAnimationFrame(() => requestAnimationFrame(arguments[0]))"
        )

    def troubles(self):
        """What the console has shown, and what was asked of a network, since the last call."""
        events = [json.loads(e["message"])["message"] for e in self.browser.get_log("performance")]
        asked = [
            event["params"]["request"]["url"]
            for event in events
            if event["method"] == "Network.requestWillBeSent"
        ]
        shown = [entry["message"] for entry in self.browser.get_log("browser")]
        return shown + [url for url in asked if not url.startswith(("data:", "file:", "chrome"))]

    def find(self, selector):
        return self.browser.find_elements("css selector", selector)

    def texts(self, selector):
        return [each.get_property("textContent") for each in self.find(selector)]

    def press(self, label):
        self.browser.execute_script("scrollTo(0, 0)")  # Lest the controls cover it.
        self.browser.find_element("xpath", f"//*[self::button or self::label][.='{label}']").click()
        self.settle()

    def slide(self, name, value):
        script = "arguments[0].value = arguments[1]; arguments[0].dispatchEvent(new Event('input'))"
        self.browser.execute_script(script, self.find(f"input[name={name}]")[0], value)
        self.settle()

    def layout(self, within, part):
        """A part of Plotly's layout of the first plot within an element."""
        area = self.find(f"{within} .area")[0]
        return self.browser.execute_script(f"return arguments[0].layout.{part}", area)

    def point(self, within, along, down):
        """Actions that begin with the mouse at these coordinates of a plot."""
        surface = self.find(f"{within} .nsewdrag")[0]
        self.browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", surface)
        left, right = self.layout(within, "xaxis.range")
        bottom, top = self.layout(within, "yaxis.range")
        x = ((along - left) / (right - left) - 0.5) * surface.rect["width"]
        y = ((down - top) / (bottom - top) - 0.5) * surface.rect["height"]
        actions = ActionChains(self.browser, duration=0)
        return actions.move_to_element_with_offset(surface, round(x), round(y))

    def do(self, actions):
        actions.perform()
        self.settle()

    def cursor(self, within, along, down):
        self.do(self.point(within, along, down))
        values = (float(text.replace("none", "nan")) for text in self.texts("#readout b"))
        return dict(zip(self.texts("#readout span"), values, strict=True))

    def contrasts(self, within):
        """Of the upper and the lower quarter of a plot's lowest picture, in levels of grey."""
        source = self.layout(within, "images[0].source")
        grey = 255 * imread(io.BytesIO(base64.b64decode(source.split(",")[1])))[..., 0]
        return grey[: len(grey) // 4].std(), grey[-len(grey) // 4 :].std()
