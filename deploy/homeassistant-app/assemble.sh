#!/bin/sh
# Assembles the app as FOLDER/uhf2mqtt. The Supervisor builds from that folder alone, so the
# package is copied into it.
set -eu

here=$(dirname "$0")
root=$here/../..
app=${1:?Usage: assemble.sh FOLDER}/uhf2mqtt

if [ -e "$app" ] && ! grep -qsx 'slug: uhf2mqtt' "$app/config.yaml"; then
  echo "$app exists, and is not this app. Move it away, or choose another folder." >&2
  exit 2
fi
version=$(sed -n 's/^__version__ = "\(.*\)"$/\1/p' "$root/agent/__init__.py")

rm -rf "$app"
mkdir -p "$app/source"
sed "1,/^name:/{/^#/d;}; s/@VERSION@/${version:?}/" "$here/config.yaml.in" >"$app/config.yaml"
cp -R "$here/Dockerfile" "$here/translations" "$here/icon.png" "$app"
# Home Assistant shows this page without the rest of the manual, so links become plain text.
sed 's/\[\([^]]*\)\]([^)]*)/\1/g' "$root/docs/install/home-assistant.md" >"$app/DOCS.md"
cp -R "$root/agent" "$root/pyproject.toml" "$root/constraints.txt" "$root/README.md" "$app/source"
find "$app" -name __pycache__ -prune -exec rm -rf {} +

echo "Assembled uhf2mqtt $version. Copy the folder $app into Home Assistant's addons folder."
