//! Splits the tiles that are too heavy for many ranks to share evenly. Their cells, their particles and
//! their samples stay as they are.

use crate::dsmc::averaging::wall_faces::WallFace;
use crate::dsmc::averaging::{Averages, TileAverages};
use crate::dsmc::particles::{Particles, TileId};
use crate::dsmc::sampling::FaceKey;
use crate::dsmc::setup::{Model, PlannedBox, Setup};
use crate::dsmc::tile::{Chamber, LocalTiles, Tile, TileGeometry, TileState};
use crate::error::Result;
use crate::math::simd::{LANES, Row};
use crate::mesh::TileBox;
use crate::parallel::Communicator;
use std::ops::Range;
use std::rc::Rc;

/// A tile is split if it has more than this fraction of all the work. On 64 ranks that is a fifth of
/// a rank's, and the busiest rank then has about a tenth more than the mean.
const HEAVIEST: f64 = 1.0 / 320.0;
/// Small tiles are slower. So a case is split only from this work in a step, in steps of a plain particle:
/// with less, 64 ranks would mostly wait for messages.
const LEAST_TOTAL_WORK: f64 = 4e5;
/// And no tile is split that has less than this.
const LEAST_WORK: f64 = 2500.0;
/// No piece has fewer cells than this.
const FEWEST_CELLS: usize = 8;
/// The tiles are first weighed so many steps into a stage, and again whenever those steps have doubled.
/// Pieces never merge, so the first stage waits longer, for its flow to form.
const FIRST_WEIGHING: u64 = 256;
const IN_FIRST_STAGE: u64 = 1024;

/// At the end of an interval at this `step`, `age` steps into a stage.
pub fn is_split_due(setup: &Setup, step: u64, age: u64) -> bool {
    // Replicas give the ranks enough to share, and a stated size of the tiles is kept.
    let may_split =
        setup.control.replicas == 1 && setup.flow.tile_cells.is_none() && !setup.choices.is_from_format_1;
    let has_doubled =
        age.is_multiple_of(setup.first_batch()) && (age / setup.first_batch()).is_power_of_two();
    may_split && age >= FIRST_WEIGHING && step >= IN_FIRST_STAGE && has_doubled
}

/// `work` is that of each local tile in a step. Collective.
pub fn split_heavy_tiles(
    model: &mut Model,
    world: &Communicator,
    local: &mut LocalTiles,
    averages: &mut Averages,
    work: &[f64],
    step: u64,
) -> Result<()> {
    let work = world.all_gather(work);
    let total: f64 = work.iter().sum();
    let least_total = if model.setup.choices.predates_format_3 {
        LEAST_WORK / HEAVIEST
    } else {
        LEAST_TOTAL_WORK
    };
    if total < least_total {
        return Ok(());
    }
    let heaviest = (HEAVIEST * total).max(LEAST_WORK);
    let mut discretisation = model.discretisation.clone();
    discretisation.boxes.clear();
    // For each box, the numbers of its pieces.
    let mut pieces: Vec<Range<usize>> = Vec::new();
    for (planned, work) in model.discretisation.boxes.iter().zip(work) {
        let first = discretisation.boxes.len();
        let boxes = halves(planned.tile_box, work / heaviest, model.grid().is_axisymmetric());
        discretisation.boxes.extend(
            boxes
                .into_iter()
                .map(|tile_box| PlannedBox { tile_box, ..*planned }),
        );
        pieces.push(first..discretisation.boxes.len());
    }
    if discretisation.boxes.len() == pieces.len() {
        return Ok(());
    }
    let new = Model::new(Rc::clone(&model.setup), discretisation, Some(model))?;
    let splitter = Splitter {
        old: model,
        new: &new,
        pieces: &pieces,
        step,
    };
    let mut tiles = Vec::new();
    let mut stored = Vec::new();
    for ((tile, own), faces) in local
        .tiles
        .drain(..)
        .zip(std::mem::take(&mut averages.tiles))
        .zip(&averages.faces)
    {
        for (piece, of_piece) in splitter.split(tile, own, faces) {
            tiles.push(piece);
            stored.push(Some(of_piece));
        }
    }
    let decomposition = local.decomposition.with_pieces(&pieces);
    local.replace(world, decomposition, tiles);
    averages.set_tiles(&new, local, stored);
    *model = new;
    Ok(())
}

/// Halves a box that has `excess` times the work that it may. Around an axis a box's F_num goes with its
/// radius, so it is cut only along the axis.
fn halves(tile_box: TileBox, excess: f64, is_axisymmetric: bool) -> Vec<TileBox> {
    let axis = if is_axisymmetric {
        0
    } else {
        (0..3).max_by_key(|&axis| tile_box.cells[axis]).unwrap_or(0)
    };
    if excess <= 1.0 || tile_box.cells[axis] < 2 || tile_box.cell_count() < 2 * FEWEST_CELLS {
        return vec![tile_box];
    }
    let pieces = tile_box.cut(axis, tile_box.cells[axis].next_power_of_two() / 2);
    let share = |piece: &TileBox| piece.cell_count() as f64 / tile_box.cell_count() as f64;
    pieces
        .into_iter()
        .flat_map(|piece| halves(piece, excess * share(&piece), is_axisymmetric))
        .collect()
}

struct Splitter<'a> {
    old: &'a Model,
    new: &'a Model,
    pieces: &'a [Range<usize>],
    step: u64,
}

impl Splitter<'_> {
    fn new_key(&self, key: FaceKey) -> FaceKey {
        let cell = self.old.tiling.boxes()[key.tile_box as usize].cell(key.cell());
        let boxes = self.new.tiling.boxes();
        let number = self.pieces[key.tile_box as usize]
            .clone()
            .find(|&number| boxes[number].contains(cell))
            .expect("the pieces cover their box");
        FaceKey::new(
            number,
            key.wall as usize,
            boxes[number].index_of(cell),
            key.direction(),
        )
    }

    fn split(&self, mut tile: Tile, averages: TileAverages, faces: &[WallFace]) -> Vec<(Tile, TileAverages)> {
        let tallies = &mut tile.state.tallies;
        tallies.faces = tallies
            .faces
            .drain()
            .map(|(key, face)| (self.new_key(key), face))
            .collect();
        let numbers = self.pieces[tile.id.tile_box].clone();
        if numbers.len() == 1 {
            tile.id.tile_box = numbers.start;
            return vec![(tile, averages)];
        }
        let keys: Vec<FaceKey> = faces.iter().map(|face| self.new_key(face.key)).collect();
        let mut pieces: Vec<_> = numbers.map(|number| self.piece(&tile, number)).collect();
        let first = &mut pieces[0].0.state;
        first.particle_steps = tile.state.particle_steps;
        first.collisions = tile.state.collisions;
        let with_averages = |(piece, sources): (Tile, Vec<usize>)| {
            let geometry = &piece.geometry;
            let cells: Vec<usize> = geometry
                .tile_box
                .grid_cells()
                .map(|cell| tile.geometry.tile_box.index_of(cell))
                .collect();
            let mut volumes = cells.clone();
            volumes.resize(geometry.nominal_counts.len(), 0);
            for (own, &source) in geometry.collision_cells.iter().zip(&sources) {
                volumes[own.volume as usize] = tile.geometry.collision_cells[source].volume as usize;
            }
            let own_faces = WallFace::all_on(&piece)
                .into_iter()
                .map(|face| keys.iter().position(|&key| key == face.key));
            let of_piece = averages.select(&self.new.setup, &cells, &volumes, &own_faces.collect::<Vec<_>>());
            (piece, of_piece)
        };
        pieces.into_iter().map(with_averages).collect()
    }

    /// A piece of a tile, and for each of its collision cells the tile's.
    fn piece(&self, whole: &Tile, number: usize) -> (Tile, Vec<usize>) {
        let setup = &self.new.setup;
        let id = TileId {
            tile_box: number,
            replica: 0,
        };
        let geometry = TileGeometry::new(self.new, number);
        let tile_box = geometry.tile_box;
        let whole_box = whole.geometry.tile_box;
        let mut sources = Vec::new();
        let mut chambers = vec![whole.state.chambers[0]; geometry.chamber_counts.len()];
        for own in &geometry.collision_cells {
            let cell = whole_box.index_of(tile_box.cell(own.cell as usize));
            let source = [cell]
                .into_iter()
                .chain(whole.geometry.further_regions(cell))
                .nth(own.region.into())
                .unwrap_or(cell);
            if own.nominal_count > 0.0 {
                chambers[usize::from(own.chamber)] = Chamber::new(whole.fnum_scale(source) as f32, 0.0);
            }
            sources.push(source);
        }
        let mut particles = Particles::new(&setup.gas.layout);
        for mut particle in (0..whole.state.particles.count()).map(|index| whole.state.particles.get(index)) {
            let axes = 0..setup.grid.axes();
            axes.clone()
                .for_each(|a| particle[a] -= (tile_box.first[a] - whole_box.first[a]) as f32);
            if axes
                .clone()
                .all(|a| (0.0..tile_box.cells[a] as f32).contains(&particle[a]))
            {
                chambers[geometry.chamber_of(&particle)].mean_count += 1.0;
                particles.push(&particle);
            }
        }
        let mut state = TileState::new(
            self.new,
            id,
            &geometry,
            chambers,
            particles,
            Tile::random_stream(setup, id, self.step),
        );
        let select = |rows: &mut Vec<Row>, of_whole: &[Row]| {
            let per_pack = of_whole.len() / whole.geometry.packs();
            for ((cell, &source), row) in sources
                .iter()
                .enumerate()
                .flat_map(|pair| (0..per_pack).map(move |row| (pair, row)))
            {
                rows[cell / LANES * per_pack + row].0[cell % LANES] =
                    of_whole[source / LANES * per_pack + row].0[source % LANES];
            }
        };
        select(&mut state.baselines.rows, &whole.state.baselines.rows);
        for (own, of_whole) in state
            .amplitude_baselines
            .iter_mut()
            .zip(&whole.state.amplitude_baselines)
        {
            select(&mut own.rows, &of_whole.rows);
        }
        state
            .memory
            .lists()
            .into_iter()
            .zip(whole.state.memory.clone().lists())
            .for_each(|(rows, of_whole)| select(rows, of_whole));
        state.tallies = whole.state.tallies.clone();
        let mut piece = Tile::with_state(self.new, id, geometry, state);
        if !whole.state.adjacent_gas.is_empty() {
            let source = |bounds| {
                whole
                    .inflows()
                    .iter()
                    .position(|inflow| inflow.face.bounds == bounds)
            };
            let sources = piece.inflows().iter().map(|inflow| source(inflow.face.bounds));
            piece.state.adjacent_gas = sources
                .map(|source| {
                    source
                        .map(|number| whole.state.adjacent_gas[number])
                        .unwrap_or_default()
                })
                .collect();
            piece.update_inflows(setup);
        }
        (piece, sources)
    }
}
