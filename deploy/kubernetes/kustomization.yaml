resources:
  - statefulset.yaml

# A pod takes up a changed file when it is deleted and made again.
configMapGenerator:
  - name: bushold
    files:
      - bushold.toml

images:
  - name: bushold
    newName: registry.example.org/bushold
    newTag: "0.3.0"
