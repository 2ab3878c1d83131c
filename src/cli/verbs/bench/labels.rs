//! Finds each label of a chart a place near its point that covers nothing else.

use unicode_width::UnicodeWidthStr;

/// In pixels, rightwards and downwards.
pub type Point = (i32, i32);

/// Generous for the usual sans-serif faces, since the viewer chooses the font.
const CHARACTER_WIDTH: i32 = 8;
const LINE_HEIGHT: i32 = 14;
/// From a point to a label that needs no line to it.
const NEAR: i32 = 7;

#[derive(Clone, Copy, Debug)]
pub struct Area {
    pub from: Point,
    pub to: Point,
}

impl Area {
    fn around((x, y): Point, radius: i32) -> Area {
        Area {
            from: (x - radius, y - radius),
            to: (x + radius, y + radius),
        }
    }

    pub fn middle(&self) -> Point {
        ((self.from.0 + self.to.0) / 2, (self.from.1 + self.to.1) / 2)
    }

    fn nearest_to(&self, (x, y): Point) -> Point {
        (
            x.clamp(self.from.0, self.to.0),
            y.clamp(self.from.1, self.to.1),
        )
    }

    fn distance_to(&self, point: Point) -> i32 {
        let (x, y) = self.nearest_to(point);
        ((x - point.0).pow(2) + (y - point.1).pow(2)).isqrt()
    }

    fn overlaps(&self, other: &Area) -> bool {
        self.from.0 < other.to.0
            && other.from.0 < self.to.0
            && self.from.1 < other.to.1
            && other.from.1 < self.to.1
    }

    fn holds(&self, other: &Area) -> bool {
        [other.from, other.to]
            .iter()
            .all(|&corner| self.nearest_to(corner) == corner)
    }
}

/// What is drawn so far within a panel.
pub struct Layout {
    bounds: Area,
    dots: Vec<Point>,
    lines: Vec<Area>,
    labels: Vec<Area>,
}

fn along(from: Point, to: Point) -> impl Iterator<Item = Area> {
    let steps = ((to.0 - from.0).abs().max((to.1 - from.1).abs()) / 3).max(1);
    let at = move |step| {
        (
            from.0 + (to.0 - from.0) * step / steps,
            from.1 + (to.1 - from.1) * step / steps,
        )
    };
    (0..steps).map(move |step| Area::around(at(step), 1))
}

impl Layout {
    pub fn new(bounds: Area) -> Layout {
        Layout {
            bounds,
            dots: Vec::new(),
            lines: Vec::new(),
            labels: Vec::new(),
        }
    }

    pub fn add_dot(&mut self, at: Point) {
        self.dots.push(at);
    }

    pub fn add_line(&mut self, from: Point, to: Point) {
        self.lines.extend(along(from, to));
    }

    /// The label's area, and where a line from the point must end if the label could be mistaken.
    pub fn place(&mut self, text: &str, at: Point) -> (Area, Option<Point>) {
        let (width, height) = (text.width() as i32 * CHARACTER_WIDTH + 4, LINE_HEIGHT);
        let sides = [
            (1, 0),
            (-1, 0),
            (0, -1),
            (0, 1),
            (1, -1),
            (1, 1),
            (-1, -1),
            (-1, 1),
        ];
        let candidates = (0..30).map(|ring| NEAR + 7 * ring).flat_map(|gap| {
            sides.map(|(right, down)| {
                let x = at.0 + right * gap + (right - 1) * width / 2;
                let y = at.1 + down * gap + (down - 1) * height / 2;
                Area {
                    from: (x, y),
                    to: (x + width, y + height),
                }
            })
        });
        let area = candidates
            .min_by_key(|area| self.cost(area, at))
            .unwrap_or(self.bounds);
        let needs_line = area.distance_to(at) > 2 * NEAR || self.is_ambiguous(&area, at);
        let line_end = needs_line.then(|| area.nearest_to(at));
        line_end.inspect(|&end| self.add_line(at, end));
        self.labels.push(area);
        (area, line_end)
    }

    fn is_ambiguous(&self, area: &Area, at: Point) -> bool {
        (self.dots.iter())
            .any(|&dot| dot != at && area.distance_to(dot) < area.distance_to(at).min(2 * NEAR) + 4)
    }

    /// In pixels of distance that one would go to avoid each fault.
    fn cost(&self, area: &Area, at: Point) -> i32 {
        let covers = |others: &[Area]| others.iter().any(|other| other.overlaps(area));
        let strikes = |step: Area| self.labels.iter().any(|label| label.overlaps(&step));
        let faults = [
            (!self.bounds.holds(area), 4000),
            (covers(&self.labels), 2000),
            (
                self.dots
                    .iter()
                    .any(|&dot| Area::around(dot, 5).overlaps(area)),
                1000,
            ),
            (covers(&self.lines), 300),
            (along(at, area.nearest_to(at)).any(strikes), 100),
            (self.is_ambiguous(area, at), 20),
        ];
        area.distance_to(at)
            + faults
                .iter()
                .map(|&(is_met, cost)| i32::from(is_met) * cost)
                .sum::<i32>()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_crowd_in_a_corner_gets_labels_that_cover_nothing() {
        let bounds = Area {
            from: (0, 0),
            to: (480, 400),
        };
        let mut rng = fastrand::Rng::with_seed(1);
        let dots: Vec<Point> = (0..16)
            .map(|_| (rng.i32(400..470), rng.i32(360..390)))
            .collect();
        let mut layout = Layout::new(bounds);
        dots.iter().for_each(|&dot| layout.add_dot(dot));
        let areas: Vec<Area> = dots
            .iter()
            .map(|&dot| layout.place("lbzip2 -9", dot).0)
            .collect();
        for (index, area) in areas.iter().enumerate() {
            assert!(bounds.holds(area));
            assert!(areas[..index].iter().all(|other| !other.overlaps(area)));
            assert!(dots.iter().all(|&dot| area.distance_to(dot) >= 4));
        }
    }
}
