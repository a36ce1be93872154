using FlashFarm.Cli;
using FlashFarm.Cli.OldFolders;
using FlashFarm.Cli.Shell;

return await (args is [Converter.Verb, var folder, var work]
    ? Converter.RunAsync(folder, work)
    : CommandRunner.RunAsync(CommandList.Create(), args));
