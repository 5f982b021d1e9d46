export * from '@sluice/channel';
