export * from '@sluice/select';
