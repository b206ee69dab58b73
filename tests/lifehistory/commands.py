import pytest

from mfcl_jax.cli import main


def run(*arguments, status=0):
    with pytest.raises(SystemExit) as ended:
        main(list(map(str, arguments)))
    assert ended.value.code == status
