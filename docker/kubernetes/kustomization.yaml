apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - deployment.yaml
  - service.yaml
  - disruption-budget.yaml
labels:
  - pairs:
      app.kubernetes.io/name: alluvium
    includeSelectors: true
# The generated name holds a hash, so a changed config rolls the pods.
configMapGenerator:
  - name: alluvium
    files:
      - config.yaml
images:
  - name: alluvium
    # The image is on no registry: build it, push it to yours, and name it here.
    newName: registry.example.com/alluvium
    newTag: 0.2.0
