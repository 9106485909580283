//! Finds the cells near a point without looking at the others.

use std::collections::HashMap;

use crate::codec::coordinates::Point;

const METRES_IN_DEGREE: f64 = 111_200.0;

/// On a plane, which is true enough for some hundreds of kilometres.
pub fn metres_between(one: Point, other: Point) -> f64 {
    let east = (one.longitude - other.longitude + 180.0).rem_euclid(360.0) - 180.0;
    let shrink = f64::midpoint(one.latitude, other.latitude).to_radians().cos();
    (east * shrink).hypot(one.latitude - other.latitude) * METRES_IN_DEGREE
}

/// Squares whose side is `reach`, each with the indices of its cells.
pub struct Grid {
    reach: f64,
    squares: HashMap<(i32, i32), Vec<u32>>,
}

impl Grid {
    pub fn new(reach: f64, cells: impl Iterator<Item = (u32, Point)>) -> Self {
        let mut grid = Self { reach, squares: HashMap::new() };
        for (index, point) in cells {
            let row = grid.row(point);
            let square = (row, grid.column(row, point));
            grid.squares.entry(square).or_default().push(index);
        }
        grid
    }

    fn row(&self, point: Point) -> i32 {
        (point.latitude * METRES_IN_DEGREE / self.reach).floor() as i32
    }

    fn column(&self, row: i32, point: Point) -> i32 {
        let latitude = (f64::from(row) + 0.5) * self.reach / METRES_IN_DEGREE;
        (point.longitude * latitude.to_radians().cos() * METRES_IN_DEGREE / self.reach).floor() as i32
    }

    /// The squares that may hold a cell within reach.
    pub fn around(&self, point: Point) -> impl Iterator<Item = &[u32]> {
        let middle = self.row(point);
        (middle - 1..=middle + 1).flat_map(move |row| {
            let middle = self.column(row, point);
            (middle - 1..=middle + 1).filter_map(move |column| self.squares.get(&(row, column)).map(Vec::as_slice))
        })
    }
}
