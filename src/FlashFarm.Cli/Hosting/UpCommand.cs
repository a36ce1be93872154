using System.CommandLine;
using FlashFarm.Cli.Shell;
using FlashFarm.Hosting;
using FlashFarm.Storage;

namespace FlashFarm.Cli.Hosting;

/// <summary>
/// <c>flashfarm up</c>. Its options stand in for the variables of <c>docs/operating.md</c>, which all work too.
/// </summary>
internal static class UpCommand
{
    private const int MostProcesses = 10_000;

    private static readonly Option<int?> Port = new("--port")
    {
        Description = "The gRPC port, 7400 by default; 0 picks a free one.",
        HelpName = "N",
    };

    private static readonly Option<int?> HttpPort = new("--http-port")
    {
        Description = "The port of the dashboard and the JSON routes, 7401 by default; 0 picks a free one.",
        HelpName = "N",
    };

    private static readonly Option<string> Bind = new("--bind")
    {
        Description = "The IP address to listen on, 127.0.0.1 by default. Any other needs FLASHFARM_TOKENS.",
        HelpName = "ADDRESS",
    };

    private static readonly Option<string> Data = new("--data")
    {
        Description = "Where the embedded store keeps chips; by default 'flashfarm' in your local application data.",
        HelpName = "DIR",
    };

    private static readonly Option<string> Redis = new("--redis")
    {
        Description = "Keep chips in this Redis instead. Give an address with a password in FLASHFARM_REDIS.",
        HelpName = "ADDRESS",
    };

    private static readonly Option<int> MaxChips = new("--max-chips")
    {
        Description = "The most device processes to run; further requests wait.",
        HelpName = "N",
        DefaultValueFactory = _ => 256,
    };

    private static readonly Option<int> Spare = new("--spare")
    {
        Description = "Idle device processes to keep ready.",
        HelpName = "N",
        DefaultValueFactory = _ => 2,
    };

    public static Command Create()
    {
        var command = new CliCommand(
            "up",
            "Run a farm in the foreground.",
            "flashfarm up",
            "flashfarm up --data ./lab --max-chips 16",
            "flashfarm up --redis localhost:6379")
        {
            Port, HttpPort, Bind, Data, Redis, MaxChips, Spare,
        };
        command.SetAction(RunAsync);
        return command;
    }

    private static async Task<int> RunAsync(ParseResult args, CancellationToken cancel)
    {
        var settings = Settings.FromEnvironment.With(new()
        {
            ["GRPC_PORT"] = Checked(args.GetValue(Port), Port, ushort.MaxValue)?.ToString(null, null),
            ["HTTP_PORT"] = Checked(args.GetValue(HttpPort), HttpPort, ushort.MaxValue)?.ToString(null, null),
            ["BIND"] = args.GetValue(Bind),
            ["REDIS"] = args.GetValue(Redis),
        });
        var maxChips = Checked(args.GetValue(MaxChips), MaxChips, MostProcesses)!.Value;
        var spares = Checked(args.GetValue(Spare), Spare, MostProcesses)!.Value;
        var data = args.GetValue(Data) ?? Path.Combine(
            Environment.GetFolderPath(
                Environment.SpecialFolder.LocalApplicationData, Environment.SpecialFolderOption.DoNotVerify), "flashfarm");
        if (string.IsNullOrWhiteSpace(data))
            throw new InvalidInputException("--data is empty; give a folder.");
        var inRedis = settings.Secret("REDIS") is not null;
        if (inRedis && args.GetValue(Data) is not null)
        {
            throw new InvalidInputException(
                "--data is for the embedded store, but --redis or FLASHFARM_REDIS keeps chips in Redis. Leave one of them out.");
        }

        var store = inRedis ? "Redis" : Path.GetFullPath(data);

        await using var farm = await StartAsync(settings, data, maxChips, spares, cancel);
        Console.WriteLine($"ready {farm.GrpcUrl} {farm.HttpUrl}");
        Terminal.Note($"The dashboard is at {farm.HttpUrl}. Chips are kept in {store}. Ctrl-C stops the farm.");
        if (farm.Device.IsNative)
            Terminal.Note($"Devices run {farm.Device.Location}.");

        await await Task.WhenAny(
            farm.Running, Task.Delay(Timeout.Infinite, cancel).ContinueWith(_ => { }, TaskScheduler.Default));
        return ExitStatus.Success;
    }

    private static async Task<LocalFarm> StartAsync(
        Settings settings, string data, int maxChips, int spares, CancellationToken cancel)
    {
        try
        {
            return await LocalFarm.StartAsync(settings, data, maxChips, spares, cancel);
        }
        catch (Exception error) when (error is StoreUnavailableException or StoredDataException)
        {
            throw new CommandException(error is StoredDataException ? ExitStatus.BadInput : ExitStatus.FarmFailed, error.Message);
        }
    }

    private static int? Checked(int? value, Option option, int highest)
    {
        InvalidInputException.ThrowIfOutside(value ?? 0, 0, highest, option.Name);
        return value;
    }
}
