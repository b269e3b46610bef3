import type { DeploymentStatus } from '../../api/kluctl-deployment.ts';
import { Tracker } from '../../deploy/tracker/tracker.ts';
import type { Cluster } from '../../kube/cluster.ts';
import type { Remote } from '../../project/renderer/renderer.ts';
import type { Windows } from './holds/windows.ts';
import type { Prepared } from './prepare.ts';

/** What one deployment carries from pass to pass. Losing it costs work, never correctness. */
export class Memory {
  /** The last render of the stored spec, which a pass about live objects reuses. */
  current?: { generation: number | undefined; prepared: Prepared };
  /** What the last successful render read. Kept through failures, which a push to one of them may end. */
  remotes: Remote[] = [];
  windows?: { generation: number | undefined; windows: Windows };
  /** When the window opens that a deploy waits for. It is then to deploy the source as it is by then. */
  heldUntil = Infinity;
  /** Until the first look at the source. */
  isNew = true;
  /** When the last look at the source began. */
  lookedAt = 0;
  /** When something last asked for a new look at the source. */
  wokenAt = 0;
  /** Whether that was after the last look began. */
  isWoken = false;
  validatedAt?: number;
  /** Set by a deploy, after which the stored validation says nothing. */
  mustValidate = false;
  failedDeploys = 0;
  retryAt?: number;
  healing = { objects: new Set<string>(), streak: 0, notBefore: 0 };
  unsavedStatus?: DeploymentStatus;
  /** Set while a deploy runs, which news may supersede. */
  onWake?: () => void;
  private tracker?: Tracker;

  constructor(
    readonly uid: string | undefined,
    private readonly onLiveChange: () => void,
  ) {}

  wake(): void {
    this.wokenAt = Date.now();
    this.isWoken = true;
    this.failedDeploys = 0;
    this.onWake?.();
  }

  trackerFor(cluster: Cluster): Tracker {
    if (this.tracker?.cluster !== cluster) {
      this.tracker?.close();
      // Without a render there is nothing to compare with, and a pass would only defeat the back-off.
      this.tracker = new Tracker(cluster, { onChange: () => this.current && this.onLiveChange() });
    }
    return this.tracker;
  }

  stopTracking(): void {
    this.tracker?.close();
    this.tracker = undefined;
    this.current = undefined;
  }
}
