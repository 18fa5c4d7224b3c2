//! Each scene in `scenes/`, drawn by the preview in one browser and by Flow directly in another.
//!
//! After each step of a user, both must show the same elements with the same attributes in the same places.

use std::{
    fs,
    os::unix::fs::symlink,
    time::{Duration, Instant},
};

use serde_json::{Value, json};

use super::{
    vite::{Preview, copy_project},
    *,
};
use crate::common::{
    chromium::{Chromium, with_chromium},
    process::in_tests,
};

const ESCAPE: &str = "\u{E00C}";
const TARGET: &str = "[data-target]";

fn add_scenes(copy: &Path, vite: &mut Command) {
    copy_project(&in_tests("all/fragment/scenes"), &copy.join("scenes"));
    fs::write(copy.join("src/App.tsx"), r#"export { App } from "../scenes/remote";"#).unwrap();
    let page = fs::read_to_string(copy.join("preview/index.html")).unwrap();
    fs::write(copy.join("preview/direct.html"), page.replace("./main.tsx", "/scenes/direct.jsx")).unwrap();
    let link = copy.join("node_modules/react-hook-form");
    fs::remove_file(&link).ok();
    symlink(in_tests("node/node_modules/react-hook-form"), link).unwrap();
    vite.args(["--config", "scenes/vite.config.js"]);
}

async fn inspect(page: &Chromium, call: &str) -> Value {
    page.run(&format!("return import('/scenes/inspect.js').then(inspect => inspect.{call})")).await
}

async fn take_step(page: &Chromium, step: &Value, file: &Path) -> Result<(), String> {
    let Some(action) = ["click", "into", "hover", "upload"].into_iter().find(|name| step[name].is_string())
    else {
        page.press(&step["press"].as_str().unwrap().replace("Escape", ESCAPE)).await;
        return Ok(());
    };
    let mark = format!("mark({})", step[action]);
    until_faultless(async || (inspect(page, &mark).await != true).then(|| format!("no target for {step}")))
        .await?;
    match action {
        "click" => page.click_in_place(TARGET).await,
        "into" => page.type_into(TARGET, step["type"].as_str().unwrap()).await,
        "hover" => page.hover(TARGET).await,
        _ => page.choose_file(TARGET, file).await,
    }
    Ok(())
}

/// `None` if both pages show what `step` expects, and the same.
async fn difference([previewed, direct]: [&Chromium; 2], step: &Value) -> Option<String> {
    let mut pictures: Vec<Vec<String>> = Vec::new();
    for (name, page) in [("Flow", direct), ("the preview", previewed)] {
        let text = page.text().await;
        let is_shown = |key: &str| step[key].as_str().map(|part| text.contains(part));
        if is_shown("shows") == Some(false) || is_shown("hides") == Some(true) {
            return Some(format!("{name} shows {text:?}"));
        }
        if inspect(page, "isAtRest()").await != true {
            return Some(format!("{name} does not come to rest"));
        }
        let picture = inspect(page, "picture()").await;
        pictures.push(serde_json::from_value(picture.clone()).unwrap_or_else(|_| panic!("{picture}")));
    }
    let same = pictures[0].iter().zip(&pictures[1]).take_while(|(one, other)| one == other).count();
    let rest = |picture: &[String]| picture.iter().skip(same).take(4).cloned().collect::<Vec<_>>().join("\n");
    (pictures[0] != pictures[1])
        .then(|| format!("Flow:\n{}\nthe preview:\n{}", rest(&pictures[0]), rest(&pictures[1])))
}

/// Asks until there is no fault, or gives the last one. The limit only keeps a broken test from hanging.
async fn until_faultless(mut fault: impl AsyncFnMut() -> Option<String>) -> Result<(), String> {
    let began = Instant::now();
    while let Some(fault) = fault().await {
        if began.elapsed() > Duration::from_secs(30) {
            return Err(fault);
        }
    }
    Ok(())
}

async fn play(pages: [&Chromium; 2], name: &str, scene: &Value, file: &Path) -> Result<(), String> {
    for page in pages {
        page.move_mouse_away().await;
        page.run(&format!("(frames[0] ?? window).stage.show('{name}')")).await;
    }
    let start = json!({ "shows": scene["shows"] });
    for (number, step) in std::iter::once(&start).chain(scene["steps"].as_array().unwrap()).enumerate() {
        for page in pages.iter().filter(|_| number > 0) {
            take_step(page, step, file).await?;
        }
        let result = until_faultless(async || difference(pages, step).await).await;
        pages[0].screenshot(&format!("scene-{name}-{number}")).await;
        if result.is_err() {
            pages[1].screenshot(&format!("scene-{name}-{number}-by-flow")).await;
        }
        result.map_err(|difference| format!("after {step}\n{difference}"))?;
    }
    Ok(())
}

async fn play_all(pages @ [previewed, direct]: [&Chromium; 2], file: &Path) {
    for page in pages {
        page.wait_for_text("The stage is empty").await;
    }
    // The fragment then stands where Flow draws it.
    previewed.run("document.getElementById('controls').style.display = 'none'").await;
    let scenes = direct.run("return JSON.parse(JSON.stringify(stage.scenes))").await;
    for (name, scene) in scenes.as_object().unwrap() {
        play(pages, name, scene, file).await.unwrap_or_else(|failure| panic!("the scene {name}: {failure}"));
    }
    assert_eq!(previewed.run("return frames[0].coverage()").await, json!({ "all": 121, "unused": [] }));
}

#[tokio::test]
#[ignore = "needs chromium, chromedriver, the built examples/fragment/ui, and `npm install` in tests/node"]
async fn the_preview_draws_every_component_as_flow_does() {
    let site = Site::start().await;
    let file = site.folder.path().join("plan.txt");
    fs::write(&file, "four rows").unwrap();
    let preview = Preview::start_with(&site.backend.origin, site.studio.url(), add_scenes).await;
    with_chromium(async |previewed| {
        with_chromium(async |direct| {
            preview.open(previewed, "").await;
            preview.open(direct, "preview/direct.html").await;
            play_all([previewed, direct], &file).await;
        })
        .await;
    })
    .await;
}
