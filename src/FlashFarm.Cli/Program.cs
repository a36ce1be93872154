using FlashFarm.Cli;
using FlashFarm.Cli.Shell;

return await CommandRunner.RunAsync(CommandList.Create(), args);
