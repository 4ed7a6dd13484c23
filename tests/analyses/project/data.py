"""Seeded populations and rates, and the projection written out as Rogers has it."""

import numpy as np
import polars as pl
from scipy.linalg import expm

import mdmcli

SEXES = ["female", "male"]


def grid(name, values, **axes):
    """A table with a row for each combination of the axes, of which the last runs fastest."""
    table = pl.DataFrame({"row": [0]})
    for column, labels in axes.items():
        table = table.join(pl.DataFrame({column: labels}), how="cross")
    return table.drop("row").with_columns(pl.Series(name, np.ravel(values), pl.Float64))


def labels(width, oldest=85):
    closed = [
        f"{age}-{age + width - 1}" if width > 1 else f"{age}" for age in range(0, oldest, width)
    ]
    return [*closed, f"{oldest}+"]


class Country:
    """Its arrays are (sexes, ages, states), and the rates of its moves have the targets last."""

    def __init__(self, seed=0, width=5, n_states=1, oldest=85):
        random = np.random.default_rng(seed)
        self.width, self.ages = width, labels(width, oldest)
        self.states = ["alive"] if n_states == 1 else [f"s{at}" for at in range(n_states)]
        middle = (np.arange(len(self.ages)) + 0.5)[:, None] * width
        shape = (2, len(self.ages), n_states)
        self.people = random.uniform(2000, 9000, shape).round() * width
        self.dying = random.uniform(0.7, 1.3, shape) * (0.001 + 4e-5 * np.exp(0.095 * middle))
        self.moving = random.uniform(0, 0.05, (*shape, n_states)) * (1 - np.eye(n_states))
        is_fertile = (middle > 15) & (middle < 50)
        self.fertility = random.uniform(0.03, 0.11, shape[1:]) * is_fertile
        self.migrants = random.uniform(-4, 12, shape).round() * width

    def by_cell(self, name, values):
        table = grid(name, values, sex=SEXES, age=self.ages, state=self.states)
        return table if len(self.states) > 1 else table.drop("state")

    @property
    def files(self):
        """The arguments of `project`."""
        asfr = grid("asfr", self.fertility, age=self.ages, state=self.states).filter(
            pl.col("asfr") > 0
        )
        files = {
            "population": self.by_cell("population", self.people),
            "migration": self.by_cell("migrants", self.migrants),
        }
        if len(self.states) == 1:
            mortality = self.by_cell("mx", self.dying)
            return files | {"mortality": mortality, "fertility": asfr.drop("state")}
        targets = [*self.states, "dead"]
        rates = np.concatenate([self.moving, self.dying[..., None]], axis=-1)
        moves = grid("rate", rates, sex=SEXES, age=self.ages, **{"from": self.states}, to=targets)
        ways = {state: [to for to in targets if to != state] for state in self.states}
        return files | {
            "spec": {"states": targets, "transitions": ways},
            "rates": moves.filter(pl.col("from") != pl.col("to")),
            "fertility": asfr,
        }

    def project(self, **options):
        return mdmcli.project(**self.files | {"start": 2020, "to": 2040} | options)

    def person_time(self, sex):
        """L of each closed age group, and then T of the open one, at constant rates."""
        alive, found = np.eye(len(self.states)), []
        for moving, dying in zip(self.moving[sex], self.dying[sex]):
            rates = moving - np.diag(moving.sum(axis=1) + dying)
            later = alive @ expm(rates * self.width) * (len(found) < len(self.ages) - 1)
            found.append((later - alive) @ np.linalg.inv(rates))
            alive = later
        return found

    def leslie(self, sex_ratio=1.05):
        """The matrix that takes a row of all cells one step on."""
        size = self.people.size
        matrix = np.zeros((*self.people.shape, *self.people.shape))
        lived = [self.person_time(sex) for sex in range(2)]
        for sex, (*closed, last) in enumerate(lived):
            for age in range(len(closed) - 1):
                matrix[sex, age, :, sex, age + 1] = np.linalg.inv(closed[age]) @ closed[age + 1]
            for age in (-2, -1):
                matrix[sex, age, :, sex, -1] = np.linalg.inv(closed[-1] + last) @ last
        at_both_ends = matrix + np.eye(size).reshape(matrix.shape)
        births = self.width * (at_both_ends[:, :, :, 0] * self.fertility).sum(axis=3) / 2
        for sex, share in enumerate(np.array([1, sex_ratio]) / (1 + sex_ratio)):
            matrix[:, :, :, sex, 0] = share * births @ lived[sex][0] / self.width
        return matrix.reshape(size, size)

    def literal(self, n_steps, sex_ratio=1.05):
        """The people at the start, and after each step."""
        half, matrix = self.migrants.ravel() * self.width / 2, self.leslie(sex_ratio)
        people = [self.people.ravel()]
        for _ in range(n_steps):
            people.append((people[-1] + half) @ matrix + half)
        return np.array(people)
