from tests.batch.conftest import lab as lab
