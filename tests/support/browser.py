"""Headless Chromium, driven by the DevTools protocol over a pipe."""

import base64
import json
import os
import signal
import subprocess

from tests.support.tools import need

FLAGS = [
    "--headless",
    "--remote-debugging-pipe",
    "--no-first-run",
    "--disable-gpu",
    "--disable-extensions",
    # Debian leaves these on. Beyond them, no name and no address but loopback's resolves.
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    # Chromium's sandbox cannot run as root, which CI is.
    *(["--no-sandbox"] if os.geteuid() == 0 else []),
]
WAIT = """new Promise((resolve, reject) => {
    const check = () => { const found = document.querySelector(%s); if (found) resolve(found.innerText); };
    new MutationObserver(check).observe(document, {subtree: true, childList: true, attributes: true});
    setTimeout(() => reject(new Error("it never appeared")), 30000);
    check();
})"""


class Browser:
    def __init__(self, profile):
        # Chromium reads commands from descriptor 3 and answers on 4.
        self._process = subprocess.Popen(
            [
                "sh",
                "-c",
                'exec "$@" 3<&0 4>&1 </dev/null >&2',
                "-",
                need("chromium"),
                *FLAGS,
                f"--user-data-dir={profile}",
            ],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"HOME": str(profile)},
            start_new_session=True,
        )
        self._serial, self._unread, self._session, self.events = 0, b"", {}, []
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", **target, flatten=True)
        for domain in ("Page", "Network", "Runtime", "Log"):
            self.call(f"{domain}.enable")
        self.resize(1400, 900)

    def close(self):
        os.killpg(self._process.pid, signal.SIGKILL)
        self._process.communicate()

    def call(self, method, **params):
        self._serial += 1
        command = {"id": self._serial, "method": method, "params": params, **self._session}
        self._process.stdin.write(json.dumps(command).encode() + b"\0")
        self._process.stdin.flush()
        while (answer := self._read()).get("id") != self._serial:
            pass
        assert "error" not in answer, answer
        return answer["result"]

    def _read(self):
        while b"\0" not in self._unread:
            more = self._process.stdout.read1()
            assert more, "Chromium ended"
            self._unread += more
        text, _, self._unread = self._unread.partition(b"\0")
        message = json.loads(text)
        if "method" in message:
            self.events.append(message)
        return message

    def seen(self, method):
        return [event["params"] for event in self.events if event["method"] == method]

    def await_event(self, method, wanted=lambda params: True):
        while not any(map(wanted, self.seen(method))):
            self._read()

    def open(self, url):
        """Loads it afresh, and forgets the earlier events."""
        for each in ("about:blank", url):
            self.events.clear()
            self.call("Page.navigate", url=each)
            self.await_event("Page.loadEventFired")

    def run(self, script):
        answer = self.call("Runtime.evaluate", expression=script, awaitPromise=True, returnByValue=True)
        assert "exceptionDetails" not in answer, (script, answer["result"], self.complaints)
        return answer["result"].get("value")

    def text(self, selector):
        """Waits for the element."""
        return self.run(WAIT % json.dumps(selector))

    def texts(self, selector):
        """Of the elements that can be seen."""
        found = f"[...document.querySelectorAll({json.dumps(selector)})]"
        return self.run(f"{found}.filter((each) => each.checkVisibility()).map((each) => each.innerText)")

    def click(self, selector):
        """With the mouse, so that a hidden or covered element is not clicked."""
        self.text(selector)
        x, y = self.run(
            f"""{{ const found = document.querySelector({json.dumps(selector)});
            found.scrollIntoView({{block: "center"}});
            const box = found.getClientRects()[0];
            [box.x + box.width / 2, box.y + box.height / 2] }}"""
        )
        for kind in ("mousePressed", "mouseReleased"):
            self.call("Input.dispatchMouseEvent", type=kind, x=x, y=y, button="left", clickCount=1)

    def follow(self, selector):
        """Clicks what leads to another page."""
        self.events = [event for event in self.events if event["method"] != "Page.loadEventFired"]
        self.click(selector)
        self.await_event("Page.loadEventFired")

    def download(self, selector, folder):
        self.call("Browser.setDownloadBehavior", behavior="allow", downloadPath=str(folder))
        self.click(selector)
        self.await_event("Page.downloadProgress", lambda params: params["state"] == "completed")
        return folder / self.seen("Page.downloadWillBegin")[-1]["suggestedFilename"]

    @property
    def requests(self):
        urls = (each["request"]["url"] for each in self.seen("Network.requestWillBeSent"))
        return [url for url in urls if not url.startswith(("data:", "blob:"))]

    @property
    def complaints(self):
        """Errors of the page's script, and what its policy refused."""
        logged = [
            each["entry"]["text"] for each in self.seen("Log.entryAdded") if each["entry"]["level"] == "error"
        ]
        return logged + self.seen("Runtime.exceptionThrown")

    def resize(self, width, height):
        self.call(
            "Emulation.setDeviceMetricsOverride",
            width=width,
            height=height,
            deviceScaleFactor=1,
            mobile=False,
        )

    def screenshot(self, path, **options):
        path.write_bytes(base64.b64decode(self.call("Page.captureScreenshot", **options)["data"]))
