apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: clew
spec:
  groups:
    - name: clew
      rules:
        - alert: ClewHasNoLeader
          expr: absent(leader_election_master_status{name=~".*kluctl.io"} == 1)
          for: 5m
          labels: {severity: critical}
          annotations:
            summary: No Clew replica holds the Lease, so nothing is deployed.
        - alert: ClewDeploymentNotReady
          expr: |
            max by (namespace, name) (kluctldeployments_last_object_status) == 0
            unless on (namespace, name) gotk_suspend_status{kind="KluctlDeployment"} == 1
            unless on (namespace, name) clew_deployment_condition{type="AwaitingApproval"} == 1
          for: 15m
          labels: {severity: warning}
          annotations:
            summary: "{{ $labels.namespace }}/{{ $labels.name }} has not been Ready for 15 minutes."
        - alert: ClewDeploymentStalled
          expr: clew_deployment_condition{type="Stalled"} == 1
          for: 5m
          labels: {severity: warning}
          annotations:
            summary: "{{ $labels.namespace }}/{{ $labels.name }} needs a change to its spec or project."
        - alert: ClewDeploymentDrifted
          expr: |
            clew_deployment_condition{type="Drifted"} == 1
            unless on (namespace, name) clew_deployment_condition{type="AwaitingApproval"} == 1
            unless on (namespace, name) kluctldeployments_dry_run_enabled == 1
          for: 30m
          labels: {severity: warning}
          annotations:
            summary: "Objects of {{ $labels.namespace }}/{{ $labels.name }} differ from their render."
        - alert: ClewApprovalWaiting
          expr: clew_deployment_condition{type="AwaitingApproval"} == 1
          for: 1d
          labels: {severity: info}
          annotations:
            summary: "{{ $labels.namespace }}/{{ $labels.name }} has waited a day for approval."
        - alert: ClewSelfHealFights
          expr: increase(clew_self_heals_total[30m]) > 4
          for: 30m
          labels: {severity: warning}
          annotations:
            summary: "Something keeps changing objects of {{ $labels.namespace }}/{{ $labels.name }}."
        - alert: ClewSourcesFailing
          expr: |
            sum(rate(clew_source_fetch_duration_seconds_count{result="error"}[15m]))
            > 0.5 * sum(rate(clew_source_fetch_duration_seconds_count[15m]))
          for: 15m
          labels: {severity: warning}
          annotations:
            summary: More than half of Clew's source fetches fail.
        - alert: ClewQueueBehind
          expr: min_over_time(workqueue_depth{controller="kluctl-controller"}[10m]) > 0
          labels: {severity: warning}
          annotations:
            summary: Clew's queue has not emptied for 10 minutes. Raise --concurrency or add a shard.
