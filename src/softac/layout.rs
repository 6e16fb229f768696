//! The part of a network that search never changes, and that threads share.

use std::cmp::Reverse;

use hashbrown::HashMap;

use super::block::{Block, set_cost_at};
use super::clauses::{clause, min_length};
use super::order;
use super::tuples::TupleTable;
use crate::constraints::Relaxation;
use crate::graph::{Clause, Constraint, Cost, CostGraph, Form, Incidence};
use crate::model::Var;
use crate::util::bits::full_words;
use crate::util::order::OrderBy;

/// Variables here are numbered in the direction of DAC: cost flows toward the lower numbers.
pub(super) struct Layout<B> {
    /// The graph's name for each variable, and the number here of each name.
    pub names: Vec<Var>,
    pub numbers: Vec<Var>,
    pub places: Vec<Place>,
    /// Each variable's links, by ascending neighbour.
    pub links: Vec<Link>,
    /// Every distinct binary table, in both orientations, with rows padded to whole blocks.
    pub cells: Vec<B>,
    pub tuple_tables: Vec<TupleTable>,
    pub clauses: Vec<Clause>,
    pub constraints: Vec<Constraint>,
    /// Of each constraint.
    pub relaxations: Vec<Vec<Relaxation>>,
    /// The scopes of the tuple tables, the clauses and the constraints. Together these are the wide functions.
    pub wide_scopes: Vec<Box<[Var]>>,
    /// For each variable, the wide functions that it is in.
    pub wide_of: Incidence,
    /// Whether the wide functions are few exceptions, which leave the search as it is for binary tables.
    pub is_mostly_binary: bool,
    /// For each binary table; see [`order::survey`].
    pub tightness: Vec<order::Tightness>,
    /// The blocks taken by unary and moved costs.
    pub block_count: usize,
}

/// Where a variable's data are.
#[derive(Clone, Copy, Debug)]
pub(super) struct Place {
    pub size: u32,
    /// Its unary costs, and how many blocks any vector over its values takes.
    pub unary: u32,
    pub width: u32,
    /// Its first word of live values.
    pub live: u32,
    pub first_link: u32,
    pub link_count: u32,
    /// How many of its links, the first ones, lead to lower variables.
    pub lower_links: u32,
    /// Its first word of open links.
    pub open: u32,
}

/// A binary table as one of its variables, the near one, sees it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Link {
    pub far: Var,
    /// The same table as the far variable sees it.
    pub twin: u32,
    /// The costs moved out of the table and onto each near value, and each far value.
    pub near_moved: u32,
    pub far_moved: u32,
    /// The table with a row for each near value, and with a row for each far value.
    pub near_rows: u32,
    pub far_rows: u32,
    /// The twin's bit among the open links.
    pub twin_bit: u32,
    /// The table's number among the binary ones.
    pub edge: u32,
}

/// The numbers of a binary table's variables, and its costs.
type Edge<'g> = ([usize; 2], &'g [Cost]);

impl<B: Block> Layout<B> {
    /// Cells of `room` or more become forbidden. `None` once it `is_too_late`, which is asked after the survey and
    /// then every few thousand tables.
    pub fn new(graph: &CostGraph, room: Cost, zero: B, is_too_late: &dyn Fn() -> bool) -> Option<Self> {
        let may_go_on = |step: usize| (!step.is_multiple_of(4096) || !is_too_late()).then_some(());
        let (names, tightness) = order::survey(graph, room);
        may_go_on(0)?;
        let mut numbers = vec![0; names.len()];
        names.iter().zip(0..).for_each(|(&name, number)| numbers[name as usize] = number);

        let (tuple_tables, clauses, constraints) = wide_functions(graph, &numbers, room);
        let wide_scopes: Vec<Box<[Var]>> = (tuple_tables.iter().map(TupleTable::scope))
            .chain(clauses.iter().map(|clause| clause.tuple.iter().map(|&(var, _)| var).collect()))
            .chain(constraints.iter().map(|constraint| constraint.function.scope[..].into()))
            .collect();
        let wide_of = Incidence::new(names.len(), wide_scopes.iter().map(|scope| &scope[..]));

        let (places, links, cells) = Default::default();
        let binary = graph.factors.iter().zip(tightness).filter(|(factor, _)| factor.scope.len() == 2);
        let mut edges: Vec<_> = binary
            .map(|(factor, tightness)| {
                (([0, 1].map(|end| numbers[factor.scope[end] as usize] as usize), &*factor.costs), tightness)
            })
            .collect();
        edges.order_by(|&(([x, y], _), _)| (x.min(y), x.max(y)));
        let (edges, tightness): (Vec<_>, _) = edges.into_iter().unzip();
        let mut layout = Self {
            names,
            numbers,
            places,
            links,
            cells,
            tuple_tables,
            clauses,
            relaxations: constraints.iter().map(|constraint| Relaxation::of(&constraint.function)).collect(),
            constraints,
            is_mostly_binary: graph.are_few(wide_scopes.len()),
            wide_scopes,
            wide_of,
            tightness,
            block_count: 0,
        };
        layout.place_variables(graph, edges.iter().flat_map(|&(ends, _)| ends));
        let starts = layout.copy_tables(&edges, room, zero, may_go_on)?;
        layout.link(&edges, &starts, may_go_on)?;
        Some(layout)
    }

    fn place_variables(&mut self, graph: &CostGraph, edge_ends: impl Iterator<Item = usize>) {
        let mut degrees = vec![0u32; self.names.len()];
        edge_ends.for_each(|var| degrees[var] += 1);
        let (mut live, mut first_link, mut open) = (0, 0, 0);
        for (&name, link_count) in self.names.iter().zip(degrees) {
            let size = graph.size(name) as u32;
            let width = size.div_ceil(B::LANES as u32);
            self.places.push(Place {
                size,
                unary: self.block_count as u32,
                width,
                live,
                first_link,
                link_count,
                lower_links: 0,
                open,
            });
            self.block_count += width as usize;
            live += size.div_ceil(64);
            first_link += link_count;
            open += link_count.div_ceil(64);
        }
    }

    /// Fills the cells, and returns where each edge's table starts in its two orientations.
    fn copy_tables(
        &mut self,
        edges: &[Edge],
        room: Cost,
        zero: B,
        may_go_on: impl Fn(usize) -> Option<()>,
    ) -> Option<Vec<[u32; 2]>> {
        let (mut known, mut starts, mut cell_count) = (HashMap::new(), Vec::with_capacity(edges.len()), 0);
        for (step, &(ends, costs)) in edges.iter().enumerate() {
            may_go_on(step)?;
            let [x, y] = ends.map(|var| self.places[var]);
            starts.push(*known.entry((costs.as_ptr(), x.size, y.size)).or_insert_with(|| {
                let rows = [cell_count, cell_count + x.size * y.width];
                cell_count = rows[1] + y.size * x.width;
                rows
            }));
        }
        self.cells.reserve_exact(cell_count as usize);
        for (step, (&(ends, costs), rows)) in edges.iter().zip(&starts).enumerate() {
            may_go_on(step)?;
            if (rows[0] as usize) < self.cells.len() {
                continue;
            }
            let [x, y] = ends.map(|var| self.places[var]);
            self.cells.resize((rows[1] + y.size * x.width) as usize, zero);
            let (by_x, by_y) = self.cells[rows[0] as usize..].split_at_mut((rows[1] - rows[0]) as usize);
            for (a, row) in costs.chunks_exact(y.size as usize).enumerate() {
                for (b, &cost) in row.iter().enumerate() {
                    let cell = if cost < room { cost } else { B::FORBIDDEN };
                    set_cost_at(by_x, a * y.width as usize * B::LANES + b, cell);
                    set_cost_at(by_y, b * x.width as usize * B::LANES + a, cell);
                }
            }
        }
        Some(starts)
    }

    fn link(&mut self, edges: &[Edge], starts: &[[u32; 2]], may_go_on: impl Fn(usize) -> Option<()>) -> Option<()> {
        let mut links = vec![None; 2 * edges.len()];
        let mut linked = vec![0; self.places.len()];
        for ((&(ends, _), rows), edge) in edges.iter().zip(starts).zip(0..) {
            may_go_on(edge as usize)?;
            let places = [self.places[ends[0]], self.places[ends[1]]];
            let moved = [self.block_count as u32, self.block_count as u32 + places[0].width];
            self.block_count += (places[0].width + places[1].width) as usize;
            for (near, far) in [(0, 1), (1, 0)] {
                links[(places[near].first_link + linked[ends[near]]) as usize] = Some(Link {
                    far: ends[far] as Var,
                    twin: places[far].first_link + linked[ends[far]],
                    near_moved: moved[near],
                    far_moved: moved[far],
                    near_rows: rows[near],
                    far_rows: rows[far],
                    twin_bit: places[far].open * 64 + linked[ends[far]],
                    edge,
                });
            }
            ends.into_iter().for_each(|var| linked[var] += 1);
            self.places[ends[0].max(ends[1])].lower_links += 1;
        }
        self.links = links.into_iter().flatten().collect();
        Some(())
    }

    pub fn all_values(&self) -> Vec<u64> {
        self.places.iter().flat_map(|place| full_words(place.size as usize)).collect()
    }

    pub fn all_links(&self) -> Vec<u64> {
        self.places.iter().flat_map(|place| full_words(place.link_count as usize)).collect()
    }
}

/// Every function but the binary tables, each in the form that suits it. Tuple tables go by their lowest variable.
fn wide_functions(graph: &CostGraph, numbers: &[Var], room: Cost) -> (Vec<TupleTable>, Vec<Clause>, Vec<Constraint>) {
    let (mut tables, mut clauses, mut others, mut known) = (Vec::new(), Vec::new(), Vec::new(), HashMap::new());
    let min_length = min_length(graph);
    for id in graph.function_ids() {
        match (graph.function(id), clause(graph, id, numbers, min_length)) {
            (_, Some(clause)) => clauses.push(clause),
            (Form::Table(factor), None) if factor.scope.len() == 2 => {}
            (Form::Table(factor), None) => tables.push(TupleTable::of_factor(graph, factor, numbers, room, &mut known)),
            (Form::Constraint(constraint), None) => match TupleTable::of_constraint(constraint, numbers, room) {
                Some(table) => tables.push(table),
                None => {
                    let mut constraint = constraint.clone();
                    constraint.function.scope.iter_mut().for_each(|var| *var = numbers[*var as usize]);
                    others.push(constraint);
                }
            },
        }
    }
    tables.order_by(|table| table.columns[0].var);
    // The last is revised first, and a short clause raises the bound for the smallest extensions.
    clauses.order_by(|clause| Reverse(clause.tuple.len()));
    (tables, clauses, others)
}
