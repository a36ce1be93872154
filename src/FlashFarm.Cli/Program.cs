using FlashFarm.Cli;
using FlashFarm.Cli.Shell;
using FlashFarm.Up.OldFolders;

// The demo stands for a user's program, whose threads spin for a moment before they sleep, as .NET's do unless told not to.
if (args is ["demo", ..])
    AppContext.SetData("System.Threading.ThreadPool.UnfairSemaphoreSpinLimit", 70);

return await (args is [Converter.Verb, var folder, var work]
    ? Converter.RunAsync(folder, work, Console.WriteLine)
    : CommandRunner.RunAsync(CommandList.Create(), args));
