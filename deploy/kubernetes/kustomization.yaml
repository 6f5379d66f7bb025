# A master and an autoscaled pool of workers. See docs/deployment.md, which also makes the Secret `steinray-tokens`.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - master.yaml
  - workers.yaml
  - network-policy.yaml

labels:
  - pairs:
      app.kubernetes.io/name: steinray
    includeSelectors: true

# Name the registry that you pushed the image to. The tag is one release, so that a worker that the autoscaler adds
# next month still matches the master.
images:
  - name: steinray
    newName: steinray
    newTag: 0.1.0

patches:
  - path: unprivileged.yaml
    target:
      kind: StatefulSet|Deployment
