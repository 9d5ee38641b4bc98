apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - service.yaml
  - statefulset.yaml

# Its name gets a hash of the file, so a change to the file restarts the pods, one at a time.
configMapGenerator:
  - name: inspector-plant
    files: [plant.toml]

images:
  - name: inspector
    newName: registry.example/inspector
