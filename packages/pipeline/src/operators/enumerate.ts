import { valuesOf } from '../run/batch.js';
import { type Description, labelFor, withStage } from '../run/description.js';

export function enumerate(description: Description): Description {
  return withStage(description, {
    label: labelFor(description, 'enumerate'),
    open: (upstream, counters) => ({
      async next(wanted) {
        const batch = await upstream.next(wanted);
        if (batch === undefined) return undefined;
        const values = valuesOf(batch);
        const items = Array.from(values.items, (item) => [counters.received++, item]);
        counters.emitted = counters.received;
        return { ...batch, content: { ...values, items } };
      },
      close: () => upstream.close(),
    }),
  });
}
