//! Drives Chromium by the DevTools protocol, over a pipe.

use std::os::unix::fs::MetadataExt;
use std::process::Stdio;

use serde_json::{Value, json};
use tempfile::TempDir;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::process::{Child, ChildStdin, ChildStdout, Command};

use crate::common::pause;
use crate::common::process::finish;

pub struct Browser {
    commands: ChildStdin,
    answers: BufReader<ChildStdout>,
    last_id: u64,
    session: Option<String>,
    _process: Child,
    _profile: TempDir,
}

impl Browser {
    pub async fn open(url: &str) -> Self {
        let profile = TempDir::new().unwrap();
        let is_root = profile.path().metadata().unwrap().uid() == 0;
        let mut process = Command::new("sh")
            .args([
                "-c",
                "exec chromium \"$@\" 3<&0 4>&1 >/dev/null 2>&1",
                "-",
                "--headless",
                "--remote-debugging-pipe",
            ])
            .args(["--disable-gpu", "--no-first-run", "--disable-background-networking", "--disable-component-update"])
            .args(["--hide-scrollbars", &format!("--user-data-dir={}", profile.path().display())])
            .args(is_root.then_some("--no-sandbox"))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .kill_on_drop(true)
            .spawn()
            .unwrap();
        let (commands, answers) = (process.stdin.take().unwrap(), BufReader::new(process.stdout.take().unwrap()));
        let mut browser = Self { commands, answers, last_id: 0, session: None, _process: process, _profile: profile };
        let target = browser.call("Target.createTarget", json!({ "url": "about:blank" })).await;
        let session = browser.call("Target.attachToTarget", json!({ "targetId": target["targetId"], "flatten": true }));
        browser.session = session.await["sessionId"].as_str().map(String::from);
        browser.call("Emulation.setFocusEmulationEnabled", json!({ "enabled": true })).await;
        browser.resize(1200, 800).await;
        browser.call("Page.navigate", json!({ "url": url })).await;
        browser
    }

    async fn call(&mut self, method: &str, params: Value) -> Value {
        self.last_id += 1;
        let mut command = json!({ "id": self.last_id, "method": method, "params": params });
        if let Some(session) = &self.session {
            command["sessionId"] = session.as_str().into();
        }
        self.commands.write_all(format!("{command}\0").as_bytes()).await.unwrap();
        loop {
            let mut answer = Vec::new();
            self.answers.read_until(0, &mut answer).await.unwrap();
            let mut answer: Value =
                serde_json::from_slice(answer.strip_suffix(b"\0").expect("Chromium ended")).unwrap();
            if answer["id"] == self.last_id {
                assert!(answer["error"].is_null(), "{method}: {answer}");
                return answer["result"].take();
            }
        }
    }

    pub async fn eval(&mut self, expression: &str) -> Value {
        let mut answer =
            self.call("Runtime.evaluate", json!({ "expression": expression, "returnByValue": true })).await;
        assert!(answer["exceptionDetails"].is_null(), "{expression}: {answer}");
        answer["result"]["value"].take()
    }

    /// What a reader sees of an element. Empty if there is none.
    pub async fn text(&mut self, selector: &str) -> String {
        self.eval(&format!("document.querySelector({selector:?})?.innerText ?? ''")).await.as_str().unwrap().into()
    }

    /// Waits until the element shows all of these.
    pub async fn shows(&mut self, selector: &str, texts: &[&str]) {
        for _ in 0..400 {
            let shown = self.text(selector).await;
            if texts.iter().all(|text| shown.contains(text)) {
                return;
            }
            pause(100).await;
        }
        panic!("{selector} lacks some of {texts:?}:\n{}", self.text("body").await);
    }

    /// `Tab` or `Enter`.
    pub async fn press(&mut self, key: &str) {
        let (code, text) = if key == "Enter" { (13, "\r") } else { (9, "") };
        for kind in ["keyDown", "keyUp"] {
            let event = json!({ "type": kind, "key": key, "windowsVirtualKeyCode": code, "text": text });
            self.call("Input.dispatchKeyEvent", event).await;
        }
    }

    pub async fn resize(&mut self, width: u64, height: u64) {
        let metrics = json!({ "width": width, "height": height, "deviceScaleFactor": 1, "mobile": width < 600 });
        self.call("Emulation.setDeviceMetricsOverride", metrics).await;
    }

    /// `light` or `dark`.
    pub async fn prefer(&mut self, scheme: &str) {
        let features = json!([{ "name": "prefers-color-scheme", "value": scheme }]);
        self.call("Emulation.setEmulatedMedia", json!({ "features": features })).await;
    }

    /// With `PWS_SCREENSHOTS=FOLDER`, saves the whole page there.
    pub async fn photograph(&mut self, name: &str) {
        let Ok(folder) = std::env::var("PWS_SCREENSHOTS") else { return };
        let size = self.eval("[innerWidth, document.body.scrollHeight]").await;
        let clip = json!({ "x": 0, "y": 0, "width": size[0], "height": size[1], "scale": 1 });
        let picture = self.call("Page.captureScreenshot", json!({ "captureBeyondViewport": true, "clip": clip })).await;
        let (file, data) = (format!("{folder}/{name}.png"), picture["data"].as_str().unwrap());
        assert!(finish("sh", &["-c", "base64 -d >\"$0\"", &file], data.as_bytes()).await.is_success);
    }
}
