//! Earthquakes and S picks, from a network's files to the result and back through it.

use std::fs;

use super::{Desk, assert_close, columns, gradient_time};
use crate::support::repository;

const QUICK: &str = "--set grid.spacing=2000 --set solver.particles=6 --set solver.iterations=4";

fn rms(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    (values.map(|value| value * value).sum::<f64>() / count).sqrt()
}

#[test]
fn the_bundled_example_of_earthquakes_is_current() {
    let desk = Desk::new();
    desk.run("example earthquakes");
    let bundled = |file: &str| fs::read(repository(&format!("examples/earthquakes/{file}"))).unwrap();
    for file in ["job.toml", "truth.npy", "stations.csv", "catalogue.csv", "true_events.csv"] {
        let remedy = "run: steinray example earthquakes --out examples/earthquakes --overwrite";
        assert!(desk.bytes(&format!("earthquakes/{file}")) == bundled(file), "{remedy}");
    }
    // Times may differ in their last digit from one kind of processor to another.
    let picks = columns(&String::from_utf8(bundled("picks.csv")).unwrap());
    assert_eq!(desk.table("earthquakes/picks.csv")["event"], picks["event"]);
    let check: serde_json::Value = serde_json::from_str(&desk.run("check earthquakes/job.toml --json")).unwrap();
    assert_eq!([&check["events"], &check["receivers"], &check["picks"]], [60, 16, picks["event"].len()]);
}

#[test]
fn earthquakes_are_located_and_their_result_stands_alone() {
    let desk = Desk::new();
    desk.run("example earthquakes --out .");
    // An unlisted station, and an event with one pick.
    desk.write(
        "picks.csv",
        &(desk.read("picks.csv") + "1,NONE,P,2024-03-01T00:00:02\nlone,V01,P,2024-04-01T00:00:00\n"),
    );
    // The last event is a known shot.
    let (listed, shot) = (desk.read("catalogue.csv"), desk.read("true_events.csv").lines().last().unwrap().to_owned());
    let kept = listed.lines().take(60).collect::<Vec<_>>().join("\n").replace("depth_m", "depth_m,fixed");
    desk.write("catalogue.csv", &format!("{kept}\n{shot},true\n"));
    desk.run(&format!("invert job.toml --out result {QUICK}"));

    let (events, truth, before) = (desk.table("result/events.csv"), desk.table("true_events.csv"), columns(&listed));
    assert_eq!(events["event"], truth["event"][..59]);
    for (found, listed) in [("longitude", "longitude"), ("latitude", "latitude"), ("depth", "depth_m")] {
        let error = |values: &[f64]| rms(values.iter().zip(&truth[listed]).map(|(a, b)| a - b));
        assert!(error(&events[found]) < 0.5 * error(&before[listed]), "{found}");
    }
    let summary = desk.json("result/summary.json");
    assert_eq!((&summary["dropped"], &summary["events_left_out"][0]), (&2.into(), &"lone".into()));
    assert!(desk.read("result/dropped.csv").contains("the station is not listed"));
    assert!(desk.table("result/delays.csv")["s_delay"].iter().filter(|delay| delay.is_finite()).count() == 17);
    let report = desk.read("result/report.html");
    assert!(["Wadati plot", "Residuals by station", "How far they moved"].iter().all(|title| report.contains(title)));

    // The particles' own hypocentres, ratios and delays give the times that were fitted.
    desk.run(
        "forward result picks.csv --set input.receivers=stations.csv --set input.events=catalogue.csv --out times.csv",
    );
    let (times, fit) = (desk.table("times.csv"), desk.table("result/fit.csv"));
    let residuals: Vec<f64> =
        times["time"].iter().zip(&times["predicted"]).map(|(time, predicted)| time - predicted).collect();
    let (fitted, left_out) = residuals.split_at(fit["residual"].len());
    assert_close(fitted, &fit["residual"], 0.01);
    assert!(left_out.iter().all(|residual| residual.is_nan()));

    desk.run("invert result/job.toml --out again");
    for file in ["result.nc", "events.csv", "events.xml"] {
        assert!(desk.bytes(&format!("result/{file}")) == desk.bytes(&format!("again/{file}")), "{file}");
    }
}

#[test]
fn synthetic_earthquakes_have_the_times_of_a_gradient() {
    let desk = Desk::new();
    let profile = |scale: f64| {
        (0..25).fold("depth,velocity\n".to_owned(), |text, k| {
            text + &format!("{},{}\n", 200 * k, scale * f64::from(4000 + 100 * k))
        })
    };
    desk.write("vp.csv", &profile(1.0));
    desk.write("vs.csv", &profile(0.5));
    desk.write("events.csv", "event,x,y,depth\nA,0,0,3000\nB,1000,0,2000\n");
    desk.write("stations.csv", "station,x,y,elevation\nN,0,3000,0\nE,4000,0,0\n");
    let pairs = [(3000.0, 3000.0), (4000.0, 3000.0), (1000_f64.hypot(3000.0), 2000.0), (3000.0, 2000.0)];
    let firsts = pairs.map(|(offset, depth)| gradient_time(4000.0, 0.5, [0.0, depth], [offset, 0.0]));
    let synth = "synth vp.csv --events events.csv --receivers stations.csv";
    for (shear, out) in [("--vp-vs 2", "ratio.csv"), ("--vs vs.csv", "grid.csv")] {
        desk.run(&format!("{synth} {shear} --out {out}"));
        assert_close(&desk.table(out)["time"], &[firsts, firsts.map(|time| 2.0 * time)].concat(), 0.004);
        assert!(desk.read(out).starts_with("event,station,phase,time,error\nA,N,P,"));
    }
    desk.run("forward vp.csv grid.csv --vp-vs 2 --set input.receivers=stations.csv --set input.events=events.csv --out times.csv");
    assert_close(&desk.table("times.csv")["predicted"], &desk.table("grid.csv")["time"], 1e-5);
    desk.refuses(&format!("{synth} --vs vp.csv --out same.csv"), "S is no slower than P");
    desk.refuses("forward vp.csv grid.csv --set input.receivers=stations.csv --out none.csv", "input.events");
}

#[test]
fn s_picks_of_an_ordinary_survey_give_vs() {
    let desk = Desk::new();
    let mut picks = "source_x,receiver_x,time,phase\n".to_owned();
    for (source, receiver) in (0..5).flat_map(|s| (0..20).map(move |r| (10.0 * s as f64, 1.0 + 2.0 * r as f64))) {
        let time = gradient_time(500.0, 60.0, [source, 0.0], [receiver, 0.0]);
        picks += &format!("{source},{receiver},{time},P\n{source},{receiver},{},S\n", 2.5 * time);
    }
    desk.write("picks.csv", &picks);
    let settings = "--set grid.spacing=2 --set prior.interfaces=0 --set noise.sigma=0.0005 --set solver.method=map";
    desk.run(&format!("invert picks.csv --out result {settings}"));
    assert!(!desk.read("result/summary.json").contains("several phases"));
    let well = columns(&desk.run("query result --well 20"));
    assert_close(&well["vp_vs"][..3], &[2.5; 3], 0.05);
    assert_close(&well["poisson"][..3], &[17.0 / 42.0; 3], 0.01);

    desk.run("forward result picks.csv --out times.csv");
    assert_close(&desk.table("times.csv")["predicted"], &desk.table("result/fit.csv")["predicted"], 1e-4);
    desk.run("invert result/job.toml --out again");
    assert!(desk.bytes("result/result.nc") == desk.bytes("again/result.nc"));
}
