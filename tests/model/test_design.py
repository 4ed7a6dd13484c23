"""Terms and their columns, from covariates."""

import numpy as np
import pytest

from mdmcli import DataError
from mdmcli.model.data.covariates import Covariate, Covariates
from mdmcli.model.data.design import Design

AGE, SEX, ARM = range(3)
COLUMNS = (
    Covariate("age", np.array([10.0, 20, 30, 40])),
    Covariate("sex", np.array([0, 1, 1, 0]), ("f", "m")),
    Covariate("arm", np.array([0, 0, 2, 3]), ("a", "unused", "b", "c"), reference=2),
)
ROWS = np.arange(4)


def columns_of(*effects):
    design = Design.make(Covariates(COLUMNS, effects), ROWS)
    return {term.name: values.tolist() for term, values in zip(design.terms, design.matrix(ROWS).T)}


def test_a_category_has_a_term_for_each_level_that_occurs_but_its_reference():
    assert columns_of((ARM,)) == {"arm=a": [1, 1, 0, 0], "arm=c": [0, 0, 0, 1]}


def test_a_product_beside_its_columns_is_a_difference_in_slope():
    assert columns_of((AGE,), (SEX,), (SEX, AGE)) == {
        "age": [10, 20, 30, 40],
        "sex=m": [0, 1, 1, 0],
        "sex=m:age": [0, 20, 30, 0],
    }


def test_a_product_without_its_number_is_a_slope_for_each_level():
    assert columns_of((SEX, AGE)) == {"sex=f:age": [10, 0, 0, 40], "sex=m:age": [0, 20, 30, 0]}


def test_a_product_of_categories_alone_has_every_cell_but_that_of_the_references():
    names = list(columns_of((SEX, ARM)))
    assert len(names) == 5
    assert "sex=f:arm=b" not in names


def test_a_number_times_itself_is_its_square():
    assert columns_of((AGE, AGE)) == {"age:age": [100, 400, 900, 1600]}


def test_the_row_of_a_profile_is_that_of_someone_with_its_values():
    design = Design.make(Covariates(COLUMNS, ((AGE,), (ARM,), (SEX,), (ARM, AGE))), ROWS)
    assert design.row([40, 0, 3]).tolist() == design.matrix(ROWS)[3].tolist()


def test_a_product_of_too_many_levels_is_refused_before_its_terms_are_made():
    levels = np.arange(900)
    many = tuple(Covariate(name, levels, tuple(map(str, levels))) for name in "abc")
    with pytest.raises(DataError, match="729,000,000 of them for a:b:c"):
        Design.make(Covariates(many, ((0, 1, 2),)), levels)
