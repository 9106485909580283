//! A warning's shapes and cells as SVG. Each state has a form of its own, so that the map can be read without colour.

use std::collections::{BTreeMap, HashSet};
use std::fmt::Write;

use super::account::{Account, Accounts, Cell, Standing};
use super::html::Text;
use super::positions::Positions;
use crate::codec::coordinates::{self, Point, Shape};
use crate::model::AnyCell;

const WIDTH: f64 = 960.0;
const HEIGHT: f64 = 480.0;
const MARGIN: f64 = 32.0;
const KM_IN_DEGREE: f64 = 111.2;
/// A map shows at least this, so that one cell has surroundings.
const LEAST_SPAN_KM: f64 = 2.0;
/// Up to so many cells in one state each have their name as a tooltip.
const MAX_NAMED: usize = 400;
/// From so many cells in one state on, their marks are drawn small.
const CROWD: usize = 2000;

/// In the order of drawing: what is wrong lies on top.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum State {
    /// The inventory does not expect it of this warning.
    Elsewhere,
    Other,
    Confirmed,
    Outside,
    NotStopped,
    NotReloaded,
    Missing,
}

impl State {
    fn class(self) -> &'static str {
        match self {
            Self::Elsewhere | Self::Other => "other",
            Self::Confirmed => "confirmed",
            Self::NotStopped => "not-stopped",
            Self::Outside => "outside",
            Self::NotReloaded => "not-reloaded",
            Self::Missing => "missing",
        }
    }

    fn label(self) -> &'static str {
        match self {
            Self::Elsewhere => "not expected",
            Self::Other => "no result",
            Self::Confirmed => "confirmed",
            Self::Outside => "outside the area",
            Self::NotStopped => "not stopped",
            Self::NotReloaded => "lost, and not reloaded",
            Self::Missing => "missing",
        }
    }

    /// A path from the cell's position: a small square, a dot, a diamond, a triangle, a plus, a cross.
    fn mark(self, is_crowded: bool) -> &'static str {
        match (self, is_crowded) {
            (Self::Other, false) => "m-3-3h6v6h-6z",
            (Self::Elsewhere, false) | (Self::Other, true) => "m-2-2h4v4h-4z",
            (Self::Elsewhere, true) => "m-1-1h2v2h-2z",
            (Self::Confirmed, _) => "h0",
            (Self::Outside, false) => "m0-7l7 7l-7 7l-7-7z",
            (Self::Outside, true) => "m0-3l3 3l-3 3l-3-3z",
            (Self::NotReloaded, false) => "m-7 0h14m-7-7v14",
            (Self::NotReloaded, true) => "m-3 0h6m-3-3v6",
            (Self::NotStopped, false) => "m0-8l7 13h-14z",
            (Self::NotStopped, true) => "m0-4l3 6h-6z",
            (Self::Missing, false) => "m-6-6l12 12m0-12l-12 12",
            (Self::Missing, true) => "m-2-2l4 4m0-4l-4 4",
        }
    }
}

/// Kilometres east and north of an origin, on a plane. That is true enough for one country.
#[derive(Clone, Copy)]
struct Plane {
    origin: Point,
    km_in_degree_east: f64,
}

impl Plane {
    fn km(self, point: Point) -> (f64, f64) {
        // A country may lie on both sides of the 180th meridian.
        let east = (point.longitude - self.origin.longitude + 180.0).rem_euclid(360.0) - 180.0;
        (east * self.km_in_degree_east, (point.latitude - self.origin.latitude) * KM_IN_DEGREE)
    }
}

struct View {
    plane: Plane,
    middle: (f64, f64),
    pixels_in_km: f64,
}

impl View {
    /// Holds each point, with so many kilometres around it.
    fn fitting(discs: &[(Point, f64)]) -> Option<Self> {
        let latitude = discs.iter().map(|(point, _)| point.latitude).sum::<f64>() / discs.len() as f64;
        let origin = Point { latitude, longitude: discs.first()?.0.longitude };
        let plane = Plane { origin, km_in_degree_east: KM_IN_DEGREE * latitude.to_radians().cos() };
        let (mut west, mut east, mut south, mut north) = (f64::MAX, f64::MIN, f64::MAX, f64::MIN);
        for &(point, radius) in discs {
            let (x, y) = plane.km(point);
            west = west.min(x - radius);
            east = east.max(x + radius);
            south = south.min(y - radius);
            north = north.max(y + radius);
        }
        let fit = |pixels: f64, km: f64| (pixels - 2.0 * MARGIN) / km.max(LEAST_SPAN_KM);
        let pixels_in_km = fit(WIDTH, east - west).min(fit(HEIGHT, north - south));
        Some(Self { plane, middle: ((west + east) / 2.0, (south + north) / 2.0), pixels_in_km })
    }

    fn pixel(&self, point: Point) -> (i32, i32) {
        let (x, y) = self.plane.km(point);
        let across = WIDTH / 2.0 + (x - self.middle.0) * self.pixels_in_km;
        let down = HEIGHT / 2.0 - (y - self.middle.1) * self.pixels_in_km;
        (across.round() as i32, down.round() as i32)
    }

    fn shows(&self, point: Point) -> bool {
        let (x, y) = self.pixel(point);
        (0..WIDTH as i32).contains(&x) && (0..HEIGHT as i32).contains(&y)
    }
}

/// The state of each cell that the warning concerns.
fn states(account: &Account, positions: &Positions) -> BTreeMap<AnyCell, State> {
    let state = |cell: &Cell| match cell.standing {
        Standing::Unknown if cell.confirmed_after.is_none() => State::Other,
        Standing::Unknown | Standing::Broadcasting | Standing::Stopped | Standing::Ended => State::Confirmed,
        Standing::Outside => State::Outside,
        Standing::NotStopped => State::NotStopped,
        Standing::NotReloaded => State::NotReloaded,
        Standing::Missing => State::Missing,
    };
    let mut states: BTreeMap<_, _> = account.cells.iter().map(|cell| (cell.cell, state(cell))).collect();
    for &node in &account.missing.nodes {
        // Where cells of the node were named, its others were not meant.
        let own = AnyCell::range_of(node);
        if states.range(own.clone()).next().is_none() {
            states.extend(positions.0.range(own).map(|(&cell, _)| (cell, State::Missing)));
        }
    }
    states
}

/// `None` if nothing has a position.
pub fn figure(report: &Accounts<'_>, account: &Account, positions: &Positions) -> Option<String> {
    let decoded = account.warning.as_ref().and_then(|warning| warning.coordinates.as_deref()).map(coordinates::decode);
    let shapes = decoded.and_then(Result::ok).unwrap_or_default().shapes;
    let states = states(account, positions);
    let mut layers = BTreeMap::<State, Vec<(AnyCell, Point)>>::new();
    let mut discs = Vec::new();
    for (&cell, &state) in &states {
        if let Some(&point) = positions.0.get(&cell) {
            layers.entry(state).or_default().push((cell, point));
            discs.push((point, 0.0));
        }
    }
    let unplaced = states.len() - discs.len();
    for shape in &shapes {
        match shape {
            Shape::Polygon(corners) => discs.extend(corners.iter().map(|&corner| (corner, 0.0))),
            Shape::Circle { centre, radius_km } => discs.push((*centre, *radius_km)),
        }
    }
    let view = View::fitting(&discs)?;
    for (&cell, &point) in positions.0.iter().filter(|(cell, point)| view.shows(**point) && !states.contains_key(cell))
    {
        layers
            .entry(if account.knows_expected { State::Elsewhere } else { State::Other })
            .or_default()
            .push((cell, point));
    }

    let mut svg =
        format!(r#"<figure><svg class="map" viewBox="0 0 {WIDTH} {HEIGHT}" role="img" aria-label="Map, north up">"#);
    for shape in &shapes {
        draw_shape(&mut svg, &view, shape);
    }
    for (&state, cells) in &layers {
        draw_cells(&mut svg, report, &view, state, cells);
    }
    draw_scale(&mut svg, &view);
    svg.push_str("</svg><figcaption>");
    draw_key(&mut svg, &layers, !shapes.is_empty());
    if unplaced > 0 {
        _ = write!(svg, "<span>{unplaced} without a position</span>");
    }
    Some(svg + "</figcaption></figure>")
}

fn draw_shape(svg: &mut String, view: &View, shape: &Shape) {
    _ = match shape {
        Shape::Polygon(corners) => {
            let corners = corners.iter().map(|&corner| view.pixel(corner));
            let points: Vec<_> = corners.map(|(x, y)| format!("{x},{y}")).collect();
            write!(svg, r#"<polygon class="shape" points="{}"><title>{shape}</title></polygon>"#, points.join(" "))
        }
        Shape::Circle { centre, radius_km } => {
            let (x, y) = view.pixel(*centre);
            let radius = radius_km * view.pixels_in_km;
            write!(svg, r#"<circle class="shape" cx="{x}" cy="{y}" r="{radius:.1}"><title>{shape}</title></circle>"#)
        }
    };
}

/// Many cells become one path, with one mark where several would cover each other. So a page's size has a bound.
fn draw_cells(svg: &mut String, report: &Accounts<'_>, view: &View, state: State, cells: &[(AnyCell, Point)]) {
    let is_crowded = cells.len() >= CROWD;
    let mark = state.mark(is_crowded);
    _ = write!(svg, r#"<g class="{}{}">"#, state.class(), if is_crowded { " crowded" } else { "" });
    if cells.len() <= MAX_NAMED {
        for &(cell, point) in cells {
            let (x, y) = view.pixel(point);
            let name = report.named(cell);
            _ = write!(svg, r#"<path d="M{x} {y}{mark}"><title>{}: {}</title></path>"#, Text(&name), state.label());
        }
    } else {
        const GRID: i32 = 4;
        let mut taken = HashSet::new();
        svg.push_str(r#"<path d=""#);
        for &(_, point) in cells {
            let (x, y) = view.pixel(point);
            let is_free = taken.insert((x / GRID, y / GRID));
            if is_free {
                _ = write!(svg, "M{x} {y}{mark}");
            }
        }
        svg.push_str(r#""/>"#);
    }
    svg.push_str("</g>");
}

/// A bar of 1, 2 or 5 times a power of ten, and the place of the middle.
fn draw_scale(svg: &mut String, view: &View) {
    let most_metres = 1000.0 * (WIDTH / 6.0) / view.pixels_in_km;
    let power = 10f64.powi(most_metres.log10().floor() as i32);
    let metres = [5.0, 2.0].into_iter().map(|step| step * power).find(|&it| it <= most_metres).unwrap_or(power);
    let length = metres / 1000.0 * view.pixels_in_km;
    let base = HEIGHT - 12.0;
    _ = write!(svg, r#"<path class="scale" d="M12 {base}m0-5v5h{length:.0}v-5"/>"#);
    _ = write!(svg, r#"<text x="{:.0}" y="{base}">{} km</text>"#, length + 18.0, metres / 1000.0);
    let Plane { origin, km_in_degree_east } = view.plane;
    let longitude = (origin.longitude + view.middle.0 / km_in_degree_east + 180.0).rem_euclid(360.0) - 180.0;
    let middle = Point { latitude: origin.latitude + view.middle.1 / KM_IN_DEGREE, longitude };
    _ = write!(svg, r#"<text x="{}" y="{base}" text-anchor="end">north is up; centre {middle}</text>"#, WIDTH - 12.0);
}

fn draw_key(svg: &mut String, layers: &BTreeMap<State, Vec<(AnyCell, Point)>>, has_shapes: bool) {
    const ICON: &str = r#"<span><svg viewBox="-10 -10 20 20" aria-hidden="true">"#;
    for (state, cells) in layers.iter().rev() {
        let mark = format!(r#"<g class="{}"><path d="M0 0{}"/></g>"#, state.class(), state.mark(false));
        _ = write!(svg, "{ICON}{mark}</svg>{} {}</span>", cells.len(), state.label());
    }
    if has_shapes {
        _ = write!(svg, r#"{ICON}<circle class="shape" r="8"/></svg>the warning's coordinates</span>"#);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn east_is_right_and_north_is_up_also_across_the_180th_meridian() {
        let west = Point { latitude: -17.0, longitude: 179.9 };
        let east = Point { latitude: -16.9, longitude: -179.9 };
        let view = View::fitting(&[(west, 0.0), (east, 0.0)]).unwrap();
        // 11.1 km from south to north fill the height. 0.2 degrees east are 21.3 km at this latitude.
        assert_eq!((view.pixel(west), view.pixel(east)), ((82, 448), (878, 32)));
    }
}
