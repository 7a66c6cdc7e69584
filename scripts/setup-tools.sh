#!/usr/bin/env bash
# Makes the servers and clients that the end-to-end tests run, once, into a cache outside the checkout.
# It needs Debian and Go but not root, and starts no service.
set -euo pipefail

helm_version=v4.2.1
tools=${SHARDKEEPER_TOOLS:-${XDG_CACHE_HOME:-$HOME/.cache}/shardkeeper/bin}
module=$(cd "$(dirname "$0")/control-plane" && pwd)
mkdir -p "$tools"
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

have() {
  for tool; do [[ -x $tools/$tool ]] || return 1; done
}

need() {
  for tool; do
    command -v "$tool" >/dev/null && continue
    echo "$tool is missing; install it and run this again." >&2
    exit 1
  done
}

# apt-get with a state of its own, which needs no root.
scratch_apt() {
  mkdir -p "$scratch"/apt/{lists/partial,cache}
  apt-get -qq -o "Dir::State::Lists=$scratch/apt/lists" -o "Dir::Cache=$scratch/apt/cache" \
    -o "APT::Sandbox::User=$(id -un)" "$@"
}

# Takes the named programs out of a Debian package, without installing it.
unpack() {
  local package=$1 program
  shift
  need apt-get dpkg-deb
  [[ -d $scratch/apt ]] || scratch_apt update
  (cd "$scratch" && scratch_apt download "$package" && dpkg-deb -x "$package"_*.deb root)
  for program; do install "$scratch/root/usr/bin/$program" "$tools"; done
}

have_helm() {
  have helm && [[ $("$tools/helm" version --template '{{.Version}}') == "$helm_version" ]]
}

# Apart from the control plane's module, where it would change the versions of Kubernetes' libraries.
make_helm() {
  need go
  echo "Building Helm $helm_version: about three minutes on two cores."
  CGO_ENABLED=0 GOBIN=$scratch go install \
    -ldflags "-s -w -X helm.sh/helm/v4/internal/version.version=$helm_version" "helm.sh/helm/v4/cmd/helm@$helm_version"
  install "$scratch/helm" "$tools"
}

# The control plane is built again whenever its go.mod changes.
have_control_plane() {
  have etcd kube-apiserver kube-controller-manager kubectl && cmp -s "$module/go.mod" "$tools/control-plane.mod"
}

make_control_plane() {
  need go
  local version stamp=k8s.io/component-base/version major minor
  version=$(go -C "$module" list -m -f '{{.Version}}' k8s.io/kubernetes)
  IFS=. read -r major minor _ <<<"${version#v}"
  echo "Building etcd and Kubernetes $version: about ten minutes on two cores."
  CGO_ENABLED=0 go -C "$module" build -o "$scratch/" \
    -ldflags "-s -w -X $stamp.gitVersion=$version -X $stamp.gitMajor=$major -X $stamp.gitMinor=$minor" tool
  install "$scratch"/{kube-apiserver,kube-controller-manager,kubectl} "$tools"
  install "$scratch/server" "$tools/etcd"
  cp "$module/go.mod" "$tools/control-plane.mod"
}

have prometheus promtool || unpack prometheus prometheus promtool
have victoria-metrics || unpack victoria-metrics victoria-metrics
have_helm || make_helm
have_control_plane || make_control_plane
echo "The test tools are in $tools"
