# What both kinds of pod need to meet the `restricted` Pod Security Standard.
- op: add
  path: /spec/template/spec/securityContext
  value:
    runAsNonRoot: true
    runAsUser: 65532
    runAsGroup: 65532
    # Lets that user write the volume and read the tokens.
    fsGroup: 65532
    seccompProfile:
      type: RuntimeDefault
- op: add
  path: /spec/template/spec/containers/0/securityContext
  value:
    allowPrivilegeEscalation: false
    readOnlyRootFilesystem: true
    capabilities:
      drop: [ALL]
- op: add
  path: /spec/template/spec/automountServiceAccountToken
  value: false
# A Service named steinray-master would otherwise fill the environment with STEINRAY_MASTER_* variables.
- op: add
  path: /spec/template/spec/enableServiceLinks
  value: false
