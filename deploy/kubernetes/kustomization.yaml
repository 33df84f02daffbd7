resources:
  - database.yaml
  - statefulset.yaml

# A pod gets a changed file when it is deleted and made again. A reload puts it in force.
configMapGenerator:
  - name: bushold
    files:
      - bushold.toml

images:
  - name: bushold
    newName: registry.example.org/bushold
    newTag: "0.3.0"
