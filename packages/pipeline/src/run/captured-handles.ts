// The handles that a plan's closures have captured. Each thread needs clones of its own, since handles move.
import type { Resource } from '@sluice/channel/internal';
import { cloneCaptured } from '@sluice/pool/internal';
import type { SectionPlan } from './protocol.js';

export function capturedHandlesOf({ stages }: SectionPlan): Resource[] {
  return stages.flatMap(({ tasks }) =>
    tasks.flatMap((task) => (typeof task === 'function' ? [] : (task.captured?.resources ?? []))),
  );
}

export function withClonedHandles(plan: SectionPlan): SectionPlan {
  if (capturedHandlesOf(plan).length === 0) return plan;
  const stages = plan.stages.map((stage) => ({
    ...stage,
    tasks: stage.tasks.map((task) =>
      typeof task === 'function' || !task.captured ? task : { ...task, captured: cloneCaptured(task.captured) },
    ),
  }));
  return { ...plan, stages };
}
