export * from '@sluice/pool';
