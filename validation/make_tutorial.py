"""Simulate the tutorial's network and table: ``python -m validation.make_tutorial``."""

import re

import numpy as np

import gbp
from gbp.inference.shifts import shares
from gbp.io import write_csv
from gbp.suite import example, problems

SEED = 3
EPITHETS = """alba arborea atra aurea australis borealis brevis caerulea canora cinerea collina
concolor cristata dubia elegans flava fusca gracilis grandis griseola inornata insularis
laeta longipes lutea major maritima minor modesta montana nana nigra nitida olivacea pallida parva
picta rubra striata viridis"""
ISLANDS = {"East": 0.0, "North": 0.12, "South": -0.1}


def main() -> None:
    rng = np.random.default_rng(SEED)
    epithets = EPITHETS.split()
    edges = problems.random_edges(rng, len(epithets), hybrids=3)
    edges = [(u, v, round(5 * length, 3), gamma) for u, v, length, gamma in edges]
    text = re.sub(
        r"\bt(\d+)", lambda m: f"Simula_{epithets[int(m[1]) - 1]}", problems.newick(edges)
    )
    text = re.sub(r"\)(n\d+|root)", ")", text)
    example.BIRD_NETWORK.write_text(text + "\n")
    network = gbp.parse_network(text)

    def draw(model: gbp.Model) -> np.ndarray:
        return gbp.simulate(network, model, seed=int(rng.integers(2**31))).values[:, 0]

    n = len(epithets)
    island = rng.choice(list(ISLANDS), n)
    mass = np.exp(draw(gbp.Brownian(0.04, mu=3)))
    mean = 3.2 + 0.33 * np.log(mass) + [ISLANDS[name] for name in island]
    wing = np.exp(mean + draw(gbp.Brownian(0.001)))
    wing[rng.choice(n, 3, replace=False)] = np.nan
    beak = draw(gbp.Brownian(0.25, mu=12)) + 3 * shares(network, "common")[network.tips, 0]
    beak[rng.choice(n, 2, replace=False)] = np.nan
    numbers = (column.round(1).tolist() for column in (mass, wing, beak))
    rows = sorted(zip(network.taxa, island.tolist(), *numbers, strict=True))
    write_csv(example.BIRD_TRAITS, ("taxon", "island", "mass", "wing", "beak"), rows)


if __name__ == "__main__":
    main()
