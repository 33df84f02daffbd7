resources:
  - statefulset.yaml

# One file for each replica. A change to any of them rolls the pods, one at a time.
configMapGenerator:
  - name: bushold
    files:
      - bushold-0.toml
      - bushold-1.toml

images:
  - name: bushold
    newName: registry.example.org/bushold
    newTag: "0.1.0"
