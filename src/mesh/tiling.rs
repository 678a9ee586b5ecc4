//! The domain cut into boxes of cells, numbered along a space-filling curve.

use super::Grid;
use super::grid::cell_at;
use crate::geometry::{Aabb, Point};
use std::array::from_fn;

/// Marks an entry of the look-up tree that is a box's number, and not a node's.
const LEAF: u32 = 1 << 31;

/// A box of cells in one level's grid.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TileBox {
    /// How many times the base grid's cells are halved.
    pub level: usize,
    pub first: [usize; 3],
    pub cells: [usize; 3],
}

impl TileBox {
    /// All of a grid of level 0.
    pub fn of_grid(grid: &Grid) -> Self {
        Self {
            level: 0,
            first: [0; 3],
            cells: grid.cells,
        }
    }

    pub fn cell_count(&self) -> usize {
        self.cells.iter().product()
    }

    /// The place within the box of its `index`th cell, x running fastest.
    pub fn offset(&self, index: usize) -> [usize; 3] {
        let [nx, ny, _] = self.cells;
        [index % nx, index / nx % ny, index / (nx * ny)]
    }

    /// The grid's cell that is the box's `index`th.
    pub fn cell(&self, index: usize) -> [usize; 3] {
        let offset = self.offset(index);
        from_fn(|a| self.first[a] + offset[a])
    }

    /// The inverse of [`Self::cell`], for a cell in the box.
    #[inline]
    pub fn index_of(&self, cell: [usize; 3]) -> usize {
        let [x, y, z] = from_fn(|a| cell[a] - self.first[a]);
        x + self.cells[0] * (y + self.cells[1] * z)
    }

    pub fn contains(&self, cell: [usize; 3]) -> bool {
        (0..3).all(|a| (self.first[a]..self.end(a)).contains(&cell[a]))
    }

    /// The cell after its last along an axis.
    pub fn end(&self, axis: usize) -> usize {
        self.first[axis] + self.cells[axis]
    }

    /// The grid's cells that it holds, x running fastest.
    pub fn grid_cells(&self) -> impl Iterator<Item = [usize; 3]> + use<> {
        let tile_box = *self;
        (0..self.cell_count()).map(move |index| tile_box.cell(index))
    }

    /// In grid coordinates, for the `grid` of its level.
    pub fn bounds(&self, grid: &Grid) -> Aabb {
        from_fn(|a| [self.first[a], self.end(a)].map(|edge| edge as f64 * grid.spacing[a]))
    }

    /// Its first `cells` along an axis, and the rest.
    pub fn cut(&self, axis: usize, cells: usize) -> [Self; 2] {
        let [mut low, mut high] = [*self; 2];
        low.cells[axis] = cells;
        high.first[axis] += cells;
        high.cells[axis] -= cells;
        [low, high]
    }

    /// Widened by so many cells on each side, as far as its level's `grid` goes.
    pub fn widened(&self, margin: usize, grid: &Grid) -> Self {
        let first = self.first.map(|first| first.saturating_sub(margin));
        let cells = from_fn(|a| (self.end(a) + margin).min(grid.cells[a]) - first[a]);
        Self {
            first,
            cells,
            ..*self
        }
    }

    /// Boxes of `size` cells that cover a grid, less at the high sides. Near an axis they are also cut
    /// where the radius doubles, so that each can have its own F_num.
    pub fn covering(grid: &Grid, size: [usize; 3]) -> Vec<Self> {
        let cuts: [Vec<usize>; 3] = from_fn(|a| {
            let mut cuts = vec![0];
            while let Some(&at) = cuts.last().filter(|&&at| at < grid.cells[a]) {
                let most = if grid.is_axisymmetric() && a == 1 {
                    grid.radius_in_cells(at).max(1)
                } else {
                    usize::MAX
                };
                cuts.push((at + size[a].min(most)).min(grid.cells[a]));
            }
            cuts
        });
        let mut boxes = Vec::new();
        bisect(&cuts, [0; 3], from_fn(|a| cuts[a].len() - 1), &mut boxes);
        boxes
    }
}

/// The highest position that is still within so many cells.
#[inline]
pub fn highest_position(cells: usize) -> f32 {
    f32::from_bits((cells as i32 as f32).to_bits() - 1)
}

/// Halves the longest side again and again, so that a run of boxes is a compact region.
fn bisect(cuts: &[Vec<usize>; 3], low: [usize; 3], high: [usize; 3], boxes: &mut Vec<TileBox>) {
    let span = |a: usize| cuts[a][high[a]] - cuts[a][low[a]];
    if let Some(a) = (0..3).filter(|&a| high[a] - low[a] > 1).max_by_key(|&a| span(a)) {
        let mut below = high;
        let mut above = low;
        below[a] = (low[a] + high[a]) / 2;
        above[a] = below[a];
        bisect(cuts, low, below, boxes);
        bisect(cuts, above, high, boxes);
    } else {
        boxes.push(TileBox {
            level: 0,
            first: from_fn(|a| cuts[a][low[a]]),
            cells: from_fn(span),
        });
    }
}

/// A box in cells of the finest level, as a particle needs it to pass from one box to another.
#[derive(Clone, Copy, Debug)]
pub struct BoxFrame {
    pub first: [u32; 3],
    /// The width of its own cells, and the inverse of that.
    pub width: [f32; 3],
    pub inverse_width: [f32; 3],
    /// The highest position within it, in its own cells.
    pub highest: [f32; 3],
}

/// Boxes that cover the domain once, and the way from a place to its box.
///
/// The edges of the boxes cut the base grid into layers along each axis. A table over the layers names
/// the box, or the root of a tree whose nodes halve a base cell until one box holds the whole piece.
#[derive(Clone, Debug)]
pub struct Tiling {
    /// For each level.
    grids: Vec<Grid>,
    /// 1 on the axes along which a level halves the cells, 0 on the others.
    halvings: [usize; 3],
    boxes: Vec<TileBox>,
    frames: Vec<BoxFrame>,
    /// For each axis and base cell, its layer.
    layer_of: [Vec<u32>; 3],
    layers: [usize; 3],
    roots: Vec<u32>,
    nodes: Vec<[u32; 8]>,
}

impl Tiling {
    pub fn new(base: &Grid, halved: [bool; 3], boxes: Vec<TileBox>) -> Self {
        let depth = boxes.iter().map(|tile_box| tile_box.level).max().unwrap_or(0);
        let layer_of: [Vec<u32>; 3] = from_fn(|a| {
            let mut is_edge = vec![depth > 0; base.cells[a]];
            if depth == 0 {
                boxes
                    .iter()
                    .for_each(|tile_box| is_edge[tile_box.first[a]] = true);
            }
            let edges = is_edge.into_iter().scan(0, |edges, is_edge| {
                *edges += u32::from(is_edge);
                Some(*edges - 1)
            });
            edges.collect()
        });
        let layers = from_fn(|a| layer_of[a][base.cells[a] - 1] as usize + 1);
        let frame = |tile_box: &TileBox| {
            let width = halved.map(|halved| 1u32 << ((depth - tile_box.level) * usize::from(halved)));
            BoxFrame {
                first: from_fn(|a| tile_box.first[a] as u32 * width[a]),
                width: width.map(|width| width as f32),
                inverse_width: width.map(|width| 1.0 / width as f32),
                highest: tile_box.cells.map(highest_position),
            }
        };
        let mut tiling = Self {
            frames: boxes.iter().map(frame).collect(),
            grids: (0..=depth).map(|level| base.refined(level, halved)).collect(),
            halvings: halved.map(usize::from),
            boxes,
            layer_of,
            layers,
            roots: vec![LEAF; layers.iter().product()],
            nodes: Vec::new(),
        };
        for number in 0..tiling.boxes.len() {
            tiling.insert(number);
        }
        tiling
    }

    fn insert(&mut self, number: usize) {
        let tile_box = self.boxes[number];
        let layer =
            |a: usize, cell: usize| self.layer_of[a][cell >> (tile_box.level * self.halvings[a])] as usize;
        let first = from_fn(|a| layer(a, tile_box.first[a]));
        let cells = from_fn(|a| layer(a, tile_box.end(a) - 1) + 1 - first[a]);
        for [x, y, z] in (TileBox {
            level: 0,
            first,
            cells,
        })
        .grid_cells()
        {
            let root = x + self.layers[0] * (y + self.layers[1] * z);
            self.roots[root] = match tile_box.level {
                0 => LEAF | number as u32,
                // With levels, each base cell is a layer.
                _ => self.insert_below(self.roots[root], 0, [x, y, z], number),
            };
        }
    }

    /// The `entry` of a `cell` of this `level`, with a box added.
    fn insert_below(&mut self, mut entry: u32, level: usize, cell: [usize; 3], number: usize) -> u32 {
        let tile_box = self.boxes[number];
        let ends: [[usize; 2]; 3] = from_fn(|a| {
            [cell[a], cell[a] + 1].map(|end| end << ((tile_box.level - level) * self.halvings[a]))
        });
        if (0..3).any(|a| ends[a][1] <= tile_box.first[a] || ends[a][0] >= tile_box.end(a)) {
            return entry;
        }
        if (0..3).all(|a| ends[a][0] >= tile_box.first[a] && ends[a][1] <= tile_box.end(a)) {
            return LEAF | number as u32;
        }
        if entry & LEAF != 0 {
            entry = self.nodes.len() as u32;
            self.nodes.push([LEAF; 8]);
        }
        let halvings = self.halvings;
        for slot in (0..8).filter(|slot| (0..3).all(|a| slot >> a & 1 <= halvings[a])) {
            let child = from_fn(|a| (cell[a] << halvings[a]) + (slot >> a & 1));
            self.nodes[entry as usize][slot] =
                self.insert_below(self.nodes[entry as usize][slot], level + 1, child, number);
        }
        entry
    }

    #[inline]
    pub fn boxes(&self) -> &[TileBox] {
        &self.boxes
    }

    #[inline]
    pub fn frame(&self, number: usize) -> &BoxFrame {
        &self.frames[number]
    }

    #[inline]
    pub fn grid(&self, level: usize) -> &Grid {
        &self.grids[level]
    }

    /// The finest level.
    #[inline]
    pub fn depth(&self) -> usize {
        self.grids.len() - 1
    }

    #[cfg(test)]
    pub fn bounds_of(&self, number: usize) -> Aabb {
        let tile_box = &self.boxes[number];
        tile_box.bounds(self.grid(tile_box.level))
    }

    /// The number of the box that holds a `cell` of the finest level.
    #[inline]
    pub fn box_of(&self, cell: [usize; 3]) -> usize {
        self.box_along::<3>(cell)
    }

    /// The same where only the first `AXES` are in use.
    #[inline(always)]
    pub fn box_along<const AXES: usize>(&self, cell: [usize; 3]) -> usize {
        let mut below = self.depth();
        let layer = |a: usize| match a < AXES {
            true => self.layer_of[a][cell[a] >> (below * self.halvings[a])] as usize,
            false => 0,
        };
        let mut entry = self.roots[layer(0) + self.layers[0] * (layer(1) + self.layers[1] * layer(2))];
        while entry & LEAF == 0 {
            below -= 1;
            let half = |a: usize| (cell[a] >> below & self.halvings[a]) << a;
            entry = self.nodes[entry as usize][(half(0) | half(1) | half(2)) % 8];
        }
        (entry ^ LEAF) as usize
    }

    #[inline]
    pub fn box_at(&self, point: Point) -> usize {
        self.box_of(cell_at(self.grid(self.depth()), point))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::Dimensionality;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 64, ..Default::default() })]
        #[test]
        fn boxes_cover_the_grid_once(cells in [1..20usize, 1..20, 1..6], size in [1..9usize, 1..9, 1..9], ring: bool) {
            let grid = Grid::new(if ring { Dimensionality::Axisymmetric } else { Dimensionality::Space }, [[0.0, 1.0]; 3], cells);
            let tiling = Tiling::new(&grid, [true; 3], TileBox::covering(&grid, size));
            prop_assert_eq!(tiling.boxes().iter().map(TileBox::cell_count).sum::<usize>(), grid.cell_count());
            for (number, tile_box) in tiling.boxes().iter().enumerate() {
                prop_assert!(tile_box.grid_cells().all(|cell| tiling.box_of(cell) == number));
            }
        }
    }
}
