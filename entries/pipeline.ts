export * from '@sluice/pipeline';
