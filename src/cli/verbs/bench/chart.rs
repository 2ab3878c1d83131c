//! Two panels of labelled points as SVG, each with a logarithmic x axis.

use super::labels::{Area, Layout, Point};
use crate::Result;
use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};
use std::ops::Range;
use unicode_width::UnicodeWidthChar;

const SIZE: (u32, u32) = (1120, 560);
const GRID: RGBColor = RGBColor(228, 228, 228);
/// Grey, then colours of Okabe and Ito that stay apart for colour-blind readers.
const COLOURS: [RGBColor; 6] = [
    RGBColor(85, 85, 85),
    RGBColor(213, 94, 0),
    RGBColor(0, 114, 178),
    RGBColor(0, 140, 100),
    RGBColor(180, 90, 145),
    RGBColor(170, 120, 0),
];

type Canvas<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn = Result<(), DrawingAreaErrorKind<std::io::Error>>;

pub struct Chart {
    pub title: String,
    pub subtitle: String,
    pub panels: [Panel; 2],
}

pub struct Panel {
    pub title: &'static str,
    pub x_title: &'static str,
    pub y_title: &'static str,
    /// Fitted to the marks if `None`.
    pub y_range: Option<Range<f64>>,
    pub series: Vec<Series>,
}

pub struct Series {
    /// 0 is grey.
    pub colour: usize,
    pub stroke: Stroke,
    pub marks: Vec<Mark>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Stroke {
    Dots,
    Line,
    LineAndDots,
}

pub struct Mark {
    /// With x above 0.
    pub at: (f64, f64),
    pub label: Option<String>,
}

impl Chart {
    pub fn svg(&self) -> Result<String> {
        let mut svg = String::new();
        let canvas = SVGBackend::with_string(&mut svg, SIZE).into_drawing_area();
        self.draw(canvas)
            .map_err(|error| std::io::Error::other(error.to_string()))?;
        Ok(svg)
    }

    fn draw(&self, canvas: Canvas) -> Drawn {
        let centre = SIZE.0 as i32 / 2;
        canvas.fill(&WHITE)?;
        write(&canvas, &fitted(&self.title, 90), (centre, 20), 21, BLACK)?;
        write(
            &canvas,
            &fitted(&self.subtitle, 150),
            (centre, 42),
            15,
            COLOURS[0],
        )?;
        for (panel, area) in self
            .panels
            .iter()
            .zip(canvas.margin(54, 0, 0, 12).split_evenly((1, 2)))
        {
            panel.draw(&canvas, &area)?;
        }
        canvas.present()
    }
}

impl Panel {
    /// The span of one coordinate of the marks, with room around it.
    fn span(&self, coordinate: fn((f64, f64)) -> f64, least_margin: f64) -> Range<f64> {
        let values = || {
            self.series
                .iter()
                .flat_map(|series| &series.marks)
                .map(|mark| coordinate(mark.at))
        };
        let (low, high) = (
            values().reduce(f64::min).unwrap_or(0.0),
            values().reduce(f64::max).unwrap_or(0.0),
        );
        let margin = ((high - low) / 10.0).max(least_margin);
        low - margin..high + margin
    }

    fn draw(&self, canvas: &Canvas, area: &Canvas) -> Drawn {
        let decades = self.span(|at| at.0.log10(), 0.25);
        let heights = self
            .y_range
            .clone()
            .unwrap_or_else(|| self.span(|at| at.1, 0.5));
        let mut plot = ChartBuilder::on(area)
            .caption(self.title, ("sans-serif", 18))
            .margin(10)
            .x_label_area_size(44)
            .y_label_area_size(58)
            .build_cartesian_2d(decades.clone(), heights)?;
        plot.configure_mesh()
            .x_labels(0)
            .y_labels(8)
            .y_label_formatter(&|&y| number(y))
            .max_light_lines(0)
            .bold_line_style(GRID)
            .label_style(("sans-serif", 15))
            .x_desc(self.x_title)
            .y_desc(self.y_title)
            .draw()?;
        let pixel = |(x, y): (f64, f64)| plot.backend_coord(&(x.log10(), y));
        let (across, down) = plot.plotting_area().get_pixel_range();
        for tick in ticks(decades) {
            let x = pixel((tick, 0.0)).0;
            canvas.draw(&PathElement::new(
                [(x, down.start), (x, down.end - 1)],
                GRID,
            ))?;
            write(canvas, &number(tick), (x, down.end + 14), 15, BLACK)?;
        }
        let bounds = Area {
            from: (across.start, down.start),
            to: (across.end, down.end),
        };
        self.draw_marks(canvas, Layout::new(bounds), pixel)
    }

    fn draw_marks(
        &self,
        canvas: &Canvas,
        mut layout: Layout,
        pixel: impl Fn((f64, f64)) -> Point,
    ) -> Drawn {
        let colour = |series: &Series| COLOURS[series.colour % COLOURS.len()];
        for series in &self.series {
            let points: Vec<Point> = series.marks.iter().map(|mark| pixel(mark.at)).collect();
            if series.stroke != Stroke::Dots {
                points
                    .windows(2)
                    .for_each(|pair| layout.add_line(pair[0], pair[1]));
                canvas.draw(&PathElement::new(
                    &points[..],
                    colour(series).stroke_width(2),
                ))?;
            }
            for &point in points.iter().filter(|_| series.stroke != Stroke::Line) {
                let radius = if series.stroke == Stroke::Dots { 4 } else { 3 };
                layout.add_dot(point);
                canvas.draw(&Circle::new(point, radius, colour(series).filled()))?;
            }
        }
        for series in self.series.iter().rev() {
            for Mark { at, label } in &series.marks {
                let Some(label) = label else { continue };
                let label = fitted(label, 44);
                let (area, line_end) = layout.place(&label, pixel(*at));
                if let Some(end) = line_end {
                    canvas.draw(&PathElement::new(
                        [pixel(*at), end],
                        colour(series).mix(0.6),
                    ))?;
                }
                write(canvas, &label, area.middle(), 15, colour(series))?;
            }
        }
        Ok(())
    }
}

/// Centres a text on a point. The backend escapes it.
fn write(canvas: &Canvas, text: &str, at: Point, size: u32, colour: RGBColor) -> Drawn {
    let style = ("sans-serif", size).into_font().color(&colour);
    canvas.draw_text(text, &style.pos(Pos::new(HPos::Center, VPos::Center)), at)
}

/// The end of a text, in at most this many columns, with only characters that XML allows.
fn fitted(text: &str, columns: usize) -> String {
    let mut used = 0;
    let mut kept: Vec<char> = Vec::new();
    for c in text.chars().rev() {
        used += c.width().unwrap_or(1);
        if used > columns {
            kept.push('…');
            break;
        }
        kept.push(if c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}') {
            '\u{fffd}'
        } else {
            c
        });
    }
    kept.iter().rev().collect()
}

/// Round values within a range of powers of ten.
fn ticks(decades: Range<f64>) -> impl Iterator<Item = f64> {
    let multiples: &[f64] = if decades.end - decades.start > 3.5 {
        &[1.0]
    } else {
        &[1.0, 2.0, 5.0]
    };
    (decades.start.floor() as i32..=decades.end as i32)
        .flat_map(move |power| {
            multiples
                .iter()
                .map(move |multiple| multiple * 10f64.powi(power))
        })
        .filter(move |tick| decades.contains(&tick.log10()))
}

fn number(value: f64) -> String {
    match value.abs() {
        1e-12..0.095 => format!("{value:.0e}"),
        _ => ((value * 1000.0).round() / 1000.0 + 0.0).to_string(),
    }
}
