//! The greatest weight taken, and spanning trees.

use super::{Builder, Parameters};
use crate::Error;
use crate::model::{Formula, Operator, Separable, Weight};

impl Builder<'_> {
    /// Weights are far apart, so the maximum is taken of their ranks.
    pub(super) fn greatest_weight<'a>(&mut self, from: &mut impl Parameters<'a>) -> Result<(), Error> {
        let default = self.price(from, "defaultcost")?;
        let listed = from.groups("tuples", |from| {
            Ok(((from.variable("variable")?, from.integer("value")?), self.price(from, "cost")?))
        })?;
        let mut weights: Vec<Weight> = listed.iter().map(|pair| pair.1).chain([0, default]).collect();
        weights.sort_unstable();
        weights.dedup();
        let (listed, mut ranks) = (hashbrown::HashMap::<_, _>::from_iter(listed), vec![Formula::from(0)]);
        for &var in self.call.scope {
            let weight = |value| listed.get(&(var, value)).copied().unwrap_or(default);
            let rank = |value| weights.partition_point(|&lighter| lighter < weight(value)) as i64;
            let (row, mut sum) = ((0..self.size(var) as i64).map(rank).collect(), Separable::default());
            self.composer.add_listed(&mut sum, var, row)?;
            ranks.push(Formula::Variable(self.composer.name_sum(sum)?));
        }
        self.composer.price(&Formula::apply(Operator::Max, ranks), &|rank| weights[rank as usize])
    }

    /// Each variable names its parent. In a tree, enough steps up lead from every node to the same one.
    pub(super) fn spanning_tree(&mut self) -> Result<(), Error> {
        let mut ancestors = self.terms.clone();
        let roots = Formula::sum(ancestors.iter().zip(0..).map(|(parent, node)| parent.equals(node)));
        self.composer.require(&roots.equals(1))?;
        for _ in 0..ancestors.len().next_power_of_two().ilog2() {
            let doubled = ancestors.iter().map(|ancestor| self.composer.entry(&ancestors, ancestor));
            ancestors = doubled.collect::<Result<_, _>>()?;
        }
        self.composer.require(&Formula::all(ancestors.windows(2).map(|pair| pair[0].equals(pair[1].clone()))))
    }
}
