//! Branch-and-bound for uncapacitated facility location.
//!
//! Once the open sites are known each client takes its best, so the search branches on sites alone. It keeps one
//! price for each client where arc consistency would keep a cost for every site, client and value.

mod prices;

use crate::presolve::detect::Sites;
use prices::{Node, Pricing};

use crate::engine::{Meter, Paced, Reservation, Shared};

/// The steps that the prices get at the root, and at other nodes, which inherit them.
const ROOT_STEPS: usize = 400;
const NODE_STEPS: usize = 30;

/// Declines every other kind of network.
pub(crate) fn facility_location<'b>(shared: &'b Shared<'b>) -> Option<Paced<'b>> {
    let sites = Sites::find(shared.graph)?;
    let memory = Reservation::new(shared.limits, 20 * sites.serving.len())?;
    Some(Paced::new("facility location", move |meter| async move {
        let _memory = memory;
        search(&sites, shared, &meter).await;
    }))
}

async fn search(sites: &Sites, shared: &Shared<'_>, meter: &Meter) {
    let pricing = Pricing::new(sites, shared.upper());
    let offer = |open: &[usize]| sites.cost(open) < shared.upper() && shared.offer(&sites.assignment(open));
    let mut pending: Vec<(Node, i64)> = vec![(pricing.root(), 0)];
    let mut steps = ROOT_STEPS;
    while let Some((mut node, inherited)) = pending.pop() {
        shared.limits.count_nodes(1);
        offer(&node.open);
        let target = pricing.target(shared.upper());
        if node.free.is_empty() || inherited >= target {
            continue;
        }
        let dual = pricing.ascend(&mut node, target, std::mem::replace(&mut steps, NODE_STEPS), meter).await;
        meter.spend(500 + node.open.len() * sites.client_count()).await;
        let (slack, bound) = (target - dual.bound, dual.bound.max(inherited));
        if slack <= 0 {
            continue;
        }
        // Going against a site's margin would add the margin to the bound.
        let mut undecided = Vec::new();
        for ((&site, &margin), &usage) in node.free.iter().zip(&dual.margins).zip(&dual.usage) {
            if margin.abs() < slack {
                undecided.push((site, usage));
            } else if margin < 0 {
                node.open.push(site);
            }
        }
        let favourite = undecided.iter().max_by(|a, b| a.1.total_cmp(&b.1)).map(|&(site, _)| site);
        node.free = undecided.iter().map(|&(site, _)| site).filter(|&site| Some(site) != favourite).collect();
        if let Some(site) = favourite {
            pending.push((node.clone(), bound));
            node.open.push(site);
        }
        pending.push((node, bound));
        // The bounds only rise along the stack.
        shared.raise_lower(pricing.unscaled(pending[0].1).min(shared.upper()));
    }
    shared.raise_lower(shared.upper());
}
