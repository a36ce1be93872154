using FlashDevice.Core;
using FlashFarm.Hosting;

namespace FlashFarm.Up;

/// <summary>What the options of <c>flashfarm up</c> ask for. Where one is null, its <c>FLASHFARM_*</c> variable counts.</summary>
internal sealed record FarmRequest(int MaxChips, int Spares)
{
    public int? Port { get; init; }

    public int? HttpPort { get; init; }

    public string? Bind { get; init; }

    public string? Redis { get; init; }

    public string? DataFolder { get; init; }

    public bool Sync { get; init; }

    /// <summary>A number, or auto.</summary>
    public string? ChipsPerProcess { get; init; }

    /// <exception cref="InvalidInputException">The options, the variables or the stored data cannot be used.</exception>
    /// <exception cref="FarmStartException">The store is out of reach.</exception>
    public Task<LocalFarm> StartAsync(Action<string> note, CancellationToken cancel)
    {
        var settings = Settings.FromEnvironment.With(new()
        {
            ["GRPC_PORT"] = Port?.ToString(null, null),
            ["HTTP_PORT"] = HttpPort?.ToString(null, null),
            ["BIND"] = Bind,
            ["REDIS"] = Redis,
        });
        var plan = new FarmPlan(MaxChips, Spares, ChipsPerProcess is { } given
            ? Density(given, "--chips-per-process")
            : Density(settings.Text("CHIPS_PER_PROCESS") ?? "auto", $"{Settings.Prefix}CHIPS_PER_PROCESS"));
        var data = DataFolder ?? Path.Combine(
            Environment.GetFolderPath(
                Environment.SpecialFolder.LocalApplicationData, Environment.SpecialFolderOption.DoNotVerify), "flashfarm");
        if (string.IsNullOrWhiteSpace(data))
            throw new InvalidInputException("--data is empty; give a folder.");
        if (settings.Secret("REDIS") is not null && (Sync || DataFolder is not null))
        {
            throw new InvalidInputException(
                $"{(Sync ? "--sync" : "--data")} is for the embedded store, but --redis or FLASHFARM_REDIS keeps chips "
                + "in Redis. Leave one of them out.");
        }

        return LocalFarm.StartAsync(settings, data, Sync, plan, note, cancel);
    }

    private static int? Density(string text, string source) => text.Trim().Equals("auto", StringComparison.OrdinalIgnoreCase)
        ? null
        : WholeNumber.ReadInt(text, 1, Settings.MaxChipsPerProcess) ?? throw new InvalidInputException(
            $"{source} is '{text}'. Give auto, or a whole number from 1 to {Settings.MaxChipsPerProcess}.");
}

/// <summary>A local farm could not start, though nothing is wrong with what was asked for.</summary>
internal sealed class FarmStartException(string message, Exception cause) : Exception(message, cause);
