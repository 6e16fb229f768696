use super::*;
use crate::model::{Body, Function, Table};
use crate::testing::{Recipe, cases, seeded};

#[test]
fn each_solution_is_the_best_that_is_far_from_the_earlier_ones() {
    for seed in cases(120) {
        let sizes = if seed % 2 == 0 { vec![3; 6] } else { vec![12, 2, 11, 9] };
        let (count, diversity) = (sizes.len(), 1 + seed as usize / 2 % 4);
        let recipe =
            Recipe { sizes, arities: vec![2; count], max_cost: 50, free: 0.1, hard: [0.2, 0.0][seed as usize / 4 % 2] };
        let (mut problem, mut all) = (recipe.problem(&mut seeded(seed)), Vec::new());
        // Steep unary costs let windows remove values.
        for (var, &size) in (0..).zip(&recipe.sizes).filter(|_| seed % 5 > 1) {
            let costs: Vec<Weight> = (0..size as Weight).map(|value| value / 2 * 90).collect();
            problem.functions.push(Function::new([var], Body::Table(Table::dense([size].into(), costs).into())));
        }
        Solver::new(&problem).enumerate(|found| all.push(found.clone())).unwrap();
        let mut solver = Solver::new(&problem).options(Options { solutions: 4, diversity, ..Options::default() });
        let (counted, has_classes) = (usize::from(seed % 3 == 1)..count, seed % 3 == 2);
        if counted.start > 0 {
            solver = solver.diverse_in(counted.clone()).unwrap();
        } else if has_classes {
            solver = solver.alike(0, [0, 1]).unwrap().alike(2, [0, 1]).unwrap().alike(2, [2, 1]).unwrap();
        }
        let class = |solution: &Solution, var: usize| match (var, solution.values[var].as_integer().unwrap()) {
            (0, 0..=1) | (2, 0..=2) if has_classes => 0,
            (_, value) => value,
        };
        let chosen = solver.solve().unwrap().solutions;
        for found in &chosen {
            assert!(all.contains(found) && all.iter().all(|rival| rival.cost >= found.cost), "seed {seed}");
            all.retain(|rival| {
                counted.clone().filter(|&var| class(rival, var) != class(found, var)).count() >= diversity
            });
        }
        assert!(chosen.len() == 4 || all.is_empty(), "seed {seed}");
    }
}
