//! The interfaces as a DXF drawing of release 12, which every CAD program reads.
//!
//! Heights grow upwards. A plain line is drawn as a section in the x-y plane; a survey with map coordinates is drawn
//! in place, in three dimensions.

use std::fmt::Display;
use std::io::{self, Write};
use std::path::Path;

use steinray_common::Result;
use steinray_common::dataset::{Boundary, Dataset, SEEN, ground};
use steinray_common::grid::{Point, X, Y, Z};
use steinray_common::outcome::Outcome;

use super::{plan_cells, tidy};

/// Numbers in AutoCAD's table of colours.
const RED: u8 = 1;
const GREEN: u8 = 3;
const BLUE: u8 = 5;
const GREY: u8 = 8;

pub fn write(path: &Path, Dataset { outcome, surfaces, .. }: &Dataset) -> Result<()> {
    let grid = outcome.domain.model_grid();
    super::super::file(path, |file| {
        let mut drawing = Drawing { file, outcome };
        drawing.pairs(&[(0, "SECTION"), (2, "HEADER"), (9, "$ACADVER"), (1, "AC1009"), (0, "ENDSEC")])?;
        drawing.pairs(&[(0, "SECTION"), (2, "ENTITIES")])?;
        drawing.surface("GROUND", GREEN, &vec![0.0; grid.columns()], |_| true)?;
        for surface in surfaces {
            let name = surface.boundary.name().to_uppercase();
            let colour = if surface.boundary == Boundary::Bedrock { RED } else { BLUE };
            let is_seen = |cell: &[usize]| cell.iter().all(|&column| surface.density[column] >= SEEN.into());
            drawing.surface(&name, colour, &surface.depth, is_seen)?;
            drawing.surface(&format!("{name}_UNSEEN"), GREY, &surface.depth, |cell| !is_seen(cell))?;
            drawing.surface(&format!("{name}_LOW"), GREY, &surface.low, is_seen)?;
            drawing.surface(&format!("{name}_HIGH"), GREY, &surface.high, is_seen)?;
        }
        drawing.pairs(&[(0, "ENDSEC"), (0, "EOF")])
    })
}

struct Drawing<'a, W> {
    file: W,
    outcome: &'a Outcome,
}

impl<W: Write> Drawing<'_, W> {
    /// Each is a group code and its value.
    fn pairs(&mut self, pairs: &[(usize, impl Display)]) -> io::Result<()> {
        pairs.iter().try_for_each(|(code, value)| writeln!(self.file, "{code:>3}\n{value}"))
    }

    /// An entity's point `number`, from 0.
    fn point(&mut self, number: usize, point: Point) -> io::Result<()> {
        let [x, y, _] = self.outcome.survey.frame.to_user(point);
        let is_section = !self.outcome.job.picks.has_y || self.outcome.domain.layered;
        let position = if is_section { [point[X], -point[Z], 0.0] } else { [x, y, -point[Z]] };
        self.pairs(&[X, Y, Z].map(|axis| (10 * (axis + 1) + number, tidy(position[axis]))))
    }

    /// Draws `depths` below the ground, over the cells of the plan that pass `keep`.
    fn surface(&mut self, layer: &str, colour: u8, depths: &[f64], keep: impl Fn(&[usize]) -> bool) -> io::Result<()> {
        let (outcome, grid, colour) = (self.outcome, self.outcome.domain.model_grid(), colour.to_string());
        let at = |column: usize| {
            let place = grid.position(column);
            [place[X], place[Y], ground(outcome, place) + depths[column]]
        };
        let mut lines: Vec<Vec<Point>> = Vec::new();
        for cell in plan_cells(&grid).iter().filter(|cell| keep(cell) && cell.iter().all(|&k| depths[k].is_finite())) {
            match (&cell[..], lines.last_mut()) {
                (&[only], _) => {
                    let far = outcome.domain.grid.coordinate(X, outcome.domain.grid.nodes[X] - 1);
                    lines.push(vec![at(only), [far, 0.0, at(only)[Z]]]);
                }
                (&[from, to], Some(line)) if line.last() == Some(&at(from)) => line.push(at(to)),
                (&[from, to], _) => lines.push(vec![at(from), at(to)]),
                (corners, _) => {
                    self.pairs(&[(0, "3DFACE"), (8, layer), (62, &colour)])?;
                    corners.iter().enumerate().try_for_each(|(number, &column)| self.point(number, at(column)))?;
                }
            }
        }
        for line in lines {
            // The flags 8 and 32 mark a polyline in three dimensions, and a vertex of one.
            self.pairs(&[(0, "POLYLINE"), (8, layer), (62, &colour), (66, "1"), (70, "8")])?;
            self.pairs(&[(10, 0), (20, 0), (30, 0)])?;
            for point in line {
                self.pairs(&[(0, "VERTEX"), (8, layer), (70, "32")])?;
                self.point(0, point)?;
            }
            self.pairs(&[(0, "SEQEND"), (8, layer)])?;
        }
        Ok(())
    }
}
