import shutil

import pytest

from tests.recipes.support import PLACES, QUICK, make_recipe, stage


@pytest.fixture
def recipe(tmp_path):
    return make_recipe(tmp_path, jobs=2)


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory):
    """A recipe of four jobs after all stages, run locally. Not to be changed."""
    folder = make_recipe(tmp_path_factory.mktemp("undisturbed"))
    stage(folder, "consensus.sh", *QUICK, *PLACES)
    return folder


@pytest.fixture
def finished(undisturbed, tmp_path):
    return shutil.copytree(undisturbed, tmp_path, dirs_exist_ok=True)
