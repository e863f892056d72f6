#!/bin/bash
# Install outside the checkout, from a built wheel and from a git URL, with no MPI, and solve an example.
# Each dependency is at the lowest version that pyproject.toml declares; `make test` has the newest.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

"$checkout/.venv/bin/python" -m build --outdir dist "$checkout" > build.log 2>&1 || { cat build.log; exit 1; }
"${PYTHON:-python3}" -m venv environment
pip=(environment/bin/pip --quiet --disable-pip-version-check)
environment/bin/python - "$checkout/pyproject.toml" > lowest.txt <<'END'
import pathlib, sys, tomllib
for need in tomllib.loads(pathlib.Path(sys.argv[1]).read_text())["project"]["dependencies"]:
    assert ">=" in need, f"{need} has no lower bound"
    print(need.replace(">=", "=="))
END

use_the_other_libraries() {
    environment/bin/wbrw plot out/run --reference out/reference
    environment/bin/wbrw doctor
    environment/bin/python -c 'import wbrw_mpi; wbrw_mpi.Result.open("out/run").to_xarray()["mass"].sum()'
    environment/bin/python -c 'import xarray; xarray.open_dataset("out/run/result.h5", engine="h5netcdf").load()'
}

for source in dist/*.whl "git+file://$checkout"; do
    "${pip[@]}" install --no-compile --constraint lowest.txt "$source"
    rm -rf template.yaml out
    environment/bin/wbrw init
    environment/bin/wbrw solve template.yaml -o out/solve
    environment/bin/wbrw run template.yaml -o out/run --set method.samples=1e5
    environment/bin/wbrw reference template.yaml -o out/reference
    environment/bin/wbrw compare out/run out/reference --json |
        environment/bin/python -c 'import json, sys; assert json.load(sys.stdin)["err_sm"][-1] < 0.1'
    environment/bin/python -c 'import wbrw_mpi.cli.plot, wbrw_mpi.cli.study'
    [[ $source != *.whl ]] || use_the_other_libraries
    "${pip[@]}" uninstall --yes wbrw_mpi
done
echo "Both installs solve the example."
